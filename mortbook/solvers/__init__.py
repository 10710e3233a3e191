"""Arrays in, arrays out: Newton's method and interior-point methods for bilinear predictors."""
