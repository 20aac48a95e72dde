"""The paper's method, DMABO: best responses to prices, and a dual ascent step after each round."""
