K = dict(pull=1.0, group=1.0, local=1.0, mom=0.8, blur=0.5, cv=1, kap=0.1, r0=0.15, r1=0.005, v=0.95)
K.update(win=0.3, flo=2, hyp=0.15, dn=1.5, gmin=0.02, gmax=60, eb=0, mom=0.6)
K.update(r0=0.15, r1=0.03, r2=0.05, r3=0.004, it1=120, it2=250)
