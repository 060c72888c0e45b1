"""Build the ring network of a configuration, look inside it, change it and contract it."""

import opt_einsum

import tn

ring = tn.ring_network("00123")
print(ring)
print("the L tensors of site 2:", *ring.select(["SITE2", "L"]), sep="\n  ")
print("the bonds of Fock line (1, 3):", ring.select("V1,3").inner_inds())

weight = tn.contract(ring, optimize=opt_einsum.RandomGreedy(max_repeats=16))
print("weight:", weight, "and by counting queues:", tn.weight("00123", method="count"))

# Scale each column of one tensor by its occupation: that measures the number operator there.
tensor = ring["SITE4", "V1,3"]
tensor.modify(data=tensor.data * range(tensor.shape[-1]))
print(f"mean occupation of line (1, 3) between sites 4 and 0: {tn.contract(ring)}/{weight}")
