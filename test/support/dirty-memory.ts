/**
 * Variables with which glibc fills the memory that it hands out. A kernel that reads what it never wrote is then wrong on
 * every run, as it may be on a device, and not right whenever the memory happens to be zero.
 */
export const DIRTY_MEMORY = { MALLOC_PERTURB_: '165' };
