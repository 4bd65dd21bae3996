[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:02:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c02
Variation:	thin fingers
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	170	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c02\c02.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c02\IV\c02.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c02\IV\c02.jv
Light IV:	D:\synthetic\synthetic-lot\c02\IV\c02.lgt

[Dark IV]
Jo1:	124	[fA/cm²]
Jo2:	3.679	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.202E+04	[Ohmcm²]
Rs:	0.851	[Ohmcm²]

[ISC-VOC]
pFF:	83.55	[%]
Jo1:	124	[fA/cm²]
Jo2:	3.679	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.202E+04	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9802.31	[mA]
Jsc:	40.12	[mA/cm²]
Voc:	679.6	[mV]
FF:	79.01	[%]
Imp:	9297.4	[mA]
Vmp:	566.1	[mV]
Vmpi:	598.5	[mV]
Efficiency:	21.54	[%]
Rs:	0.851	[Ohmcm²]
Voc (1 sun):	679.6	[mV]
Jo2 for n = 2 at MPP	3.68	[fA/cm²]
