import json
import os

P = dict(flat=0.8, end=1.8, smooth=5.0, samples=3.0, osc=2.0, round=0.3, rest1=0.3, rest2=0.3,
  beam=10, margin=30.0, n=3.0, s0=0.45, eps=0.1, z0=2.5, enter=3.0, stay=0.3, mu=20, still=0.38, still2=0.3, rflat=1.0, rend=2.0, beta=0.5, rrest=0.0, rex=1.0, rsmooth=0.5, zn=2.6, vncc=0.3, vamp=0.5, pull=0.3, tail=0.02, excess=1.0, share=0.7, rbase=0.3, cap=2.0, persist=0.95)
P.update(json.loads(os.environ.get("P", "{}")))
