import straddle


def test_the_last_resort_keeps_each_vehicle_to_its_own_links():
    """V1 cannot bring a box to c, and stands where V2 must fetch it. With a box, V2 must go round by b and d."""
    instance = straddle.read_instance(
        {
            "nodes": {"node": list("abcd"), "x": [0, 60, 0, 60], "y": [0, 0, 50, 50]},
            "links": {
                "from": list("abac"),
                "to": list("bdcd"),
                "vehicle": [None, None, None, "V2"],
                "load": [None, None, "empty", None],
            },
            "vehicles": {"vehicle": ["V1", "V2"], "node": ["a", "d"]},
            "jobs": {"job": ["J1", "J2", "J3"], "from": list("aca"), "to": list("cbc")},
        }
    )
    result = straddle.plan(instance, method="nearest", engine="inline")
    assert straddle.verify(instance, result).ok
