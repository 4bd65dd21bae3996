[General]
Operator:	synthetic
Date:	17/03/25
Time:	09:03:00
Measuring device:	LOANA synthetic
Chuck:	synthetic
Remarks:	synthetic data, not a measurement

[Sample]
Lot:	synthetic-lot
Cell name:	c03
Variation:	rear passivation
Structure:	M2 PERC synthetic
Cell area:	244.32	[cm²]
Thickness:	173	[µm]
Polarity:	reverse

[Files]
This file:	D:\synthetic\synthetic-lot\c03\c03.res
Structure:	D:\synthetic\M2 PERC synthetic.structure
Dark IV:	D:\synthetic\synthetic-lot\c03\IV\c03.drk
Isc-Voc:	D:\synthetic\synthetic-lot\c03\IV\c03.jv
Light IV:	D:\synthetic\synthetic-lot\c03\IV\c03.lgt

[Dark IV]
Jo1:	87.32	[fA/cm²]
Jo2:	3.765	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	3.037E+04	[Ohmcm²]
Rs:	0.528	[Ohmcm²]

[ISC-VOC]
pFF:	83.56	[%]
Jo1:	87.32	[fA/cm²]
Jo2:	3.765	[nA/cm²]
n1:	1.000
n2:	2.000
Rsh:	3.037E+04	[Ohmcm²]

[Light IV]
Temperature:	25.00	[°C]
Intensity:	1	[suns]
Isc:	9742.40	[mA]
Jsc:	39.88	[mA/cm²]
Voc:	688.1	[mV]
FF:	80.79	[%]
Imp:	9257.2	[mA]
Vmp:	585.1	[mV]
Vmpi:	605.1	[mV]
Efficiency:	22.17	[%]
Rs:	0.528	[Ohmcm²]
Voc (1 sun):	688.1	[mV]
Jo2 for n = 2 at MPP	3.77	[fA/cm²]
