[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:05:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c05
Variation:	thin fingers
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	168	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c05\c05.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c05\IV\c05.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c05\IV\c05.jv
Light IV:	D:\synthetic\synthetic-lot\c05\IV\c05.lgt

[Dark IV]
Jo1:	119.5	[fA/cm²]
Jo2:	4.312	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.015E+04	[Ohmcm²]
Rs:	0.771	[Ohmcm²]

[ISC-VOC]
pFF:	83.42	[%]
Jo1:	119.5	[fA/cm²]
Jo2:	4.312	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.015E+04	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9740.91	[mA]
Jsc:	39.87	[mA/cm²]
Voc:	680.1	[mV]
FF:	79.34	[%]
Imp:	9234.9	[mA]
Vmp:	569.2	[mV]
Vmpi:	598.3	[mV]
Efficiency:	21.51	[%]
Rs:	0.771	[Ohmcm²]
Voc (1 sun):	680.1	[mV]
Jo2 for n = 2 at MPP	4.31	[fA/cm²]
