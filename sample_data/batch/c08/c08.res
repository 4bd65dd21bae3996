[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:08:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c08
Variation:	thin fingers
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	168	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c08\c08.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c08\IV\c08.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c08\IV\c08.jv
Light IV:	D:\synthetic\synthetic-lot\c08\IV\c08.lgt

[Dark IV]
Jo1:	127.8	[fA/cm²]
Jo2:	4.602	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.21E+04	[Ohmcm²]
Rs:	2.610	[Ohmcm²]

[ISC-VOC]
pFF:	83.37	[%]
Jo1:	127.8	[fA/cm²]
Jo2:	4.602	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.21E+04	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9743.73	[mA]
Jsc:	39.88	[mA/cm²]
Voc:	678.3	[mV]
FF:	69.71	[%]
Imp:	9096.4	[mA]
Vmp:	506.5	[mV]
Vmpi:	603.7	[mV]
Efficiency:	18.86	[%]
Rs:	2.610	[Ohmcm²]
Voc (1 sun):	678.3	[mV]
Jo2 for n = 2 at MPP	4.6	[fA/cm²]
