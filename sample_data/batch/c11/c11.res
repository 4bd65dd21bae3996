[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:11:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c11
Variation:	thin fingers
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	166	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c11\c11.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c11\IV\c11.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c11\IV\c11.jv
Light IV:	D:\synthetic\synthetic-lot\c11\IV\c11.lgt

[Dark IV]
Jo1:	124.8	[fA/cm²]
Jo2:	4.414	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.269E+04	[Ohmcm²]
Rs:	0.788	[Ohmcm²]

[ISC-VOC]
pFF:	83.41	[%]
Jo1:	124.8	[fA/cm²]
Jo2:	4.414	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.269E+04	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9759.03	[mA]
Jsc:	39.94	[mA/cm²]
Voc:	679.0	[mV]
FF:	79.22	[%]
Imp:	9250.8	[mA]
Vmp:	567.5	[mV]
Vmpi:	597.4	[mV]
Efficiency:	21.49	[%]
Rs:	0.788	[Ohmcm²]
Voc (1 sun):	679.0	[mV]
Jo2 for n = 2 at MPP	4.41	[fA/cm²]
