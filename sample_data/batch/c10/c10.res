[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:10:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c10
Variation:	reference
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	171	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c10\c10.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c10\IV\c10.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c10\IV\c10.jv
Light IV:	D:\synthetic\synthetic-lot\c10\IV\c10.lgt

[Dark IV]
Jo1:	130.1	[fA/cm²]
Jo2:	3.91	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	1.902E+04	[Ohmcm²]
Rs:	0.587	[Ohmcm²]

[ISC-VOC]
pFF:	83.48	[%]
Jo1:	130.1	[fA/cm²]
Jo2:	3.91	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	1.902E+04	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9635.05	[mA]
Jsc:	39.44	[mA/cm²]
Voc:	677.8	[mV]
FF:	80.39	[%]
Imp:	9150.2	[mA]
Vmp:	573.8	[mV]
Vmpi:	595.8	[mV]
Efficiency:	21.49	[%]
Rs:	0.587	[Ohmcm²]
Voc (1 sun):	677.8	[mV]
Jo2 for n = 2 at MPP	3.91	[fA/cm²]
