[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:06:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c06
Variation:	rear passivation
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	172	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c06\c06.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c06\IV\c06.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c06\IV\c06.jv
Light IV:	D:\synthetic\synthetic-lot\c06\IV\c06.lgt

[Dark IV]
Jo1:	85.72	[fA/cm²]
Jo2:	5.047	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	4.463E+04	[Ohmcm²]
Rs:	0.562	[Ohmcm²]

[ISC-VOC]
pFF:	83.29	[%]
Jo1:	85.72	[fA/cm²]
Jo2:	5.047	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	4.463E+04	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9753.56	[mA]
Jsc:	39.92	[mA/cm²]
Voc:	688.1	[mV]
FF:	80.35	[%]
Imp:	9248.5	[mA]
Vmp:	583.0	[mV]
Vmpi:	604.3	[mV]
Efficiency:	22.07	[%]
Rs:	0.562	[Ohmcm²]
Voc (1 sun):	688.1	[mV]
Jo2 for n = 2 at MPP	5.05	[fA/cm²]
