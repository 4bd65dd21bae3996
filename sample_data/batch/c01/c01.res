[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:01:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c01
Variation:	reference
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	171	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c01\c01.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c01\IV\c01.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c01\IV\c01.jv
Light IV:	D:\synthetic\synthetic-lot\c01\IV\c01.lgt

[Dark IV]
Jo1:	130.6	[fA/cm²]
Jo2:	3.968	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.939E+04	[Ohmcm²]
Rs:	0.564	[Ohmcm²]

[ISC-VOC]
pFF:	83.49	[%]
Jo1:	130.6	[fA/cm²]
Jo2:	3.968	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	2.939E+04	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9607.33	[mA]
Jsc:	39.32	[mA/cm²]
Voc:	677.6	[mV]
FF:	80.52	[%]
Imp:	9126.7	[mA]
Vmp:	574.4	[mV]
Vmpi:	595.5	[mV]
Efficiency:	21.46	[%]
Rs:	0.564	[Ohmcm²]
Voc (1 sun):	677.6	[mV]
Jo2 for n = 2 at MPP	3.97	[fA/cm²]
