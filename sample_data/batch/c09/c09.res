[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:09:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c09
Variation:	rear passivation
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	168	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c09\c09.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c09\IV\c09.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c09\IV\c09.jv
Light IV:	D:\synthetic\synthetic-lot\c09\IV\c09.lgt

[Dark IV]
Jo1:	82.57	[fA/cm²]
Jo2:	79.44	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.074E+04	[Ohmcm²]
Rs:	0.570	[Ohmcm²]

[ISC-VOC]
pFF:	75.82	[%]
Jo1:	82.57	[fA/cm²]
Jo2:	79.44	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.074E+04	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9707.30	[mA]
Jsc:	39.73	[mA/cm²]
Voc:	657.8	[mV]
FF:	72.96	[%]
Imp:	8840.9	[mA]
Vmp:	526.9	[mV]
Vmpi:	547.6	[mV]
Efficiency:	19.07	[%]
Rs:	0.570	[Ohmcm²]
Voc (1 sun):	657.8	[mV]
Jo2 for n = 2 at MPP	79.4	[fA/cm²]
