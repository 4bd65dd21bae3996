[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:12:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c12
Variation:	rear passivation
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	167	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c12\c12.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c12\IV\c12.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c12\IV\c12.jv
Light IV:	D:\synthetic\synthetic-lot\c12\IV\c12.lgt

[Dark IV]
Jo1:	77.22	[fA/cm²]
Jo2:	3.302	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.231E+04	[Ohmcm²]
Rs:	0.538	[Ohmcm²]

[ISC-VOC]
pFF:	83.66	[%]
Jo1:	77.22	[fA/cm²]
Jo2:	3.302	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.231E+04	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9724.09	[mA]
Jsc:	39.80	[mA/cm²]
Voc:	691.3	[mV]
FF:	80.85	[%]
Imp:	9243.7	[mA]
Vmp:	588.0	[mV]
Vmpi:	608.4	[mV]
Efficiency:	22.25	[%]
Rs:	0.538	[Ohmcm²]
Voc (1 sun):	691.3	[mV]
Jo2 for n = 2 at MPP	3.3	[fA/cm²]
