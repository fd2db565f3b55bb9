"""Other tools' formats: TSPLIB (`cities`), MovingAI, LIF layouts (`lif` and `lif_layout`) and VDA 5050 orders."""
