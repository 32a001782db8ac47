// SPDX-License-Identifier: GPL-2.0-only
#include "format/tallies.h"

static u64 total(const struct rg_error_counts *counts)
{
	return (u64)counts->reads + counts->checksums;
}

/* How many legs come before @leg, the worst first. */
static unsigned int rank(const struct rg_error_counts *errors, unsigned int leg)
{
	unsigned int other, ahead = 0;

	for (other = 0; other < RG_MAX_MEMBERS; other++)
		ahead += total(&errors[other]) + (other < leg) >
			 total(&errors[leg]);
	return ahead;
}

void rg_tallies_encode(const struct rg_tallies *tallies,
		       struct rg_disk_super *disk)
{
	const struct rg_last_scrub *scrub = &tallies->last_scrub;
	unsigned int leg, entry;

	disk->last_scrub_ended = cpu_to_le64(scrub->ended);
	disk->last_scrub_mismatches = cpu_to_le64(scrub->mismatches);
	disk->last_scrub_repaired = cpu_to_le64(scrub->repaired);
	disk->last_scrub_unlocated = cpu_to_le64(scrub->unlocated);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		const struct rg_error_counts *counts = &tallies->errors[leg];

		if (!total(counts))
			continue;
		entry = rank(tallies->errors, leg);
		if (entry >= RG_DISK_ERRING)
			continue;
		disk->erring[entry] = leg + 1;
		disk->read_errors[entry] = cpu_to_le32(counts->reads);
		disk->checksum_errors[entry] = cpu_to_le32(counts->checksums);
	}
}

void rg_tallies_decode(struct rg_tallies *tallies,
		       const struct rg_disk_super *disk)
{
	unsigned int entry;

	memset(tallies, 0, sizeof(*tallies));
	tallies->last_scrub = (struct rg_last_scrub){
		.ended = le64_to_cpu(disk->last_scrub_ended),
		.mismatches = le64_to_cpu(disk->last_scrub_mismatches),
		.repaired = le64_to_cpu(disk->last_scrub_repaired),
		.unlocated = le64_to_cpu(disk->last_scrub_unlocated),
	};
	for (entry = 0; entry < RG_DISK_ERRING; entry++) {
		unsigned int leg = disk->erring[entry] - 1;

		if (leg >= RG_MAX_MEMBERS)
			continue;
		tallies->errors[leg] = (struct rg_error_counts){
			.reads = le32_to_cpu(disk->read_errors[entry]),
			.checksums = le32_to_cpu(disk->checksum_errors[entry]),
		};
	}
}
