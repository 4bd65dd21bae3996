"""Module temperature outdoors. As in that field, irradiance is in W/m² and wind in m/s.

After J. Bryan, *Metallization to Silicon Solar Cells*, PhD thesis, Arizona State University, 2022.
"""
