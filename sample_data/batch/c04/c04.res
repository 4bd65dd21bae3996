[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:04:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c04
Variation:	reference
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	174	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c04\c04.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c04\IV\c04.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c04\IV\c04.jv
Light IV:	D:\synthetic\synthetic-lot\c04\IV\c04.lgt

[Dark IV]
Jo1:	122.8	[fA/cm²]
Jo2:	3.862	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	105.9	[Ohmcm²]
Rs:	0.543	[Ohmcm²]

[ISC-VOC]
pFF:	71.76	[%]
Jo1:	122.8	[fA/cm²]
Jo2:	3.862	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	105.9	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9612.79	[mA]
Jsc:	39.35	[mA/cm²]
Voc:	674.7	[mV]
FF:	69.96	[%]
Imp:	7949.6	[mA]
Vmp:	570.8	[mV]
Vmpi:	588.5	[mV]
Efficiency:	18.57	[%]
Rs:	0.543	[Ohmcm²]
Voc (1 sun):	674.7	[mV]
Jo2 for n = 2 at MPP	3.86	[fA/cm²]
