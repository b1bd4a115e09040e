geometri: h2.xyz
