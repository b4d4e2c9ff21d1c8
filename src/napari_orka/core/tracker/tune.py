import json
import os

P = dict(flat=0.8, end=1.8, smooth=5.0, samples=3.0, osc=2.0, round=0.7, rest1=0.3, rest2=0.3,
  beam=10, margin=30.0, n=3.0, s0=0.45, eps=0.1, z0=2.5, enter=3.0, stay=0.3, disc=0.1, sharp=0, exk=1.5, switch=0.001, sure=3.5, minw=0.5, tflat=0.8, tend=1.8, vcap=0.25, thor=4, spin=0.05, mem=0.75, rk=2.0, faint=8, exn=0.7, dim=0, om=0.5, vkey=0.2, tax=9, n0=10, shv=0.2, turn=1.0, stiff=0.01, turnr=4, rround=0.8, mu=20, still=0.38, still2=0.3, rflat=1.0, rend=2.0, beta=0.5, rrest=0.0, rex=1.0, rsmooth=0.5, zn=2.6, vncc=0.3, vamp=0.5, pull=0.5, tail=0.001, excess=3.0, share=0.5, rbase=0.3, cap=2.0, persist=0.95)
P.update(json.loads(os.environ.get("P", "{}")))
