[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:07:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c07
Variation:	reference
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	165	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c07\c07.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c07\IV\c07.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c07\IV\c07.jv
Light IV:	D:\synthetic\synthetic-lot\c07\IV\c07.lgt

[Dark IV]
Jo1:	134.5	[fA/cm²]
Jo2:	3.867	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	1.329E+04	[Ohmcm²]
Rs:	0.552	[Ohmcm²]

[ISC-VOC]
pFF:	83.45	[%]
Jo1:	134.5	[fA/cm²]
Jo2:	3.867	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	1.329E+04	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9610.49	[mA]
Jsc:	39.34	[mA/cm²]
Voc:	676.9	[mV]
FF:	80.55	[%]
Imp:	9126.5	[mA]
Vmp:	574.2	[mV]
Vmpi:	594.8	[mV]
Efficiency:	21.45	[%]
Rs:	0.552	[Ohmcm²]
Voc (1 sun):	676.9	[mV]
Jo2 for n = 2 at MPP	3.87	[fA/cm²]
