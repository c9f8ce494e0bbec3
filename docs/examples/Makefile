# Denoise every noisy sample, several at a time:  make -j4 -f docs/examples/Makefile
# An output appears whole or not at all, so an interrupted make leaves nothing that looks done.
DCTV ?= dctv
CONFIG := configs/photograph.toml
INPUTS := $(wildcard sample_images/*_noisy.png)

all: $(INPUTS:sample_images/%_noisy.png=out/clean/%.png)

# One thread each, since make is already sharing out the cores.
out/clean/%.png: sample_images/%_noisy.png $(CONFIG)
	$(DCTV) denoise $< -o $@ --config $(CONFIG) --threads 1

.PHONY: all
