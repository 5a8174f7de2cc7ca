"""A cluster behind one substation: limit what all its microgrids import together."""

import esopt as es

MOST_IMPORT = 60.0  # kW

cluster = es.models.cluster(es.models.generate("cluster"))


@es.constraint
def substation(m):
    return m["grid_import"].sum("household") <= MOST_IMPORT


free = es.solve(cluster)
limited = es.solve(cluster + substation)

for name, result in (("free", free), ("limited", limited)):
    peak = result["grid_import"].sum("household").max().item()
    print(f"{name}: costs {result.objective:.2f} with a peak of {peak:.1f} kW, by {result.method}")
print(limited.reason)
