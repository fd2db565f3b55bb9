"""Other people's formats: TSPLIB (`cities`), MovingAI, LIF layouts and VDA 5050 orders. Each module stands alone."""
