// Reads the page's data, unpacks its tables as `packing.py` describes, and then starts the player's other scripts.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent), tables = {};

async function inflated(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")), chunks = [];
  for (const reader = stream.getReader(); ; ) {
    const { done, value } = await reader.read();
    if (done) break;
    chunks.push(value);
  }
  const all = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  chunks.reduce((at, chunk) => (all.set(chunk, at), at + chunk.length), 0);
  return all;
}

// Times need more than 32 bits, so this multiplies where one might shift.
function readColumns(bytes) {
  let at = 0;
  for (const [table, name, length, inSteps] of data.packed.columns) {
    const column = ((tables[table] ??= {})[name] = new Float64Array(length));
    for (let k = 0, sum = 0; k < length; k++) {
      const isNegative = bytes[at] & 1;
      let size = (bytes[at] & 127) >> 1;
      for (let unit = 64; bytes[at++] > 127; unit *= 128) size += (bytes[at] & 127) * unit;
      column[k] = sum = (inSteps ? sum : 0) + (isNegative ? -size - 1 : size);
    }
  }
}

inflated(data.packed.bytes).then((bytes) => {
  readColumns(bytes);
  byId("loading").remove();
  byId("player").hidden = false;
  document.body.append(Object.assign(document.createElement("script"), { text: byId("code").text }));
}, (error) => { byId("loading").textContent = `The player needs a newer browser: ${error}`; });
