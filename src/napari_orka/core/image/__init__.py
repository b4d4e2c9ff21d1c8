"""Image routines that tracking and drift correction share. NaN means missing in all of them."""
