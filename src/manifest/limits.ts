// Limits on what the loader reads, so that a huge or hostile project gets an error instead of exhausting memory.

export const MAX_FILE_BYTES = 8 * 1024 * 1024;
export const MAX_YAML_DEPTH = 256;
export const MAX_ALIAS_EXPANSIONS = 10_000;
/**
 * The characters that expanding a file's aliases may add. A few aliases of a large anchor cost as much as many of a
 * small one.
 */
export const MAX_ALIAS_TEXT = 4 * MAX_FILE_BYTES;
export const MAX_RESOURCES = 50_000;
export const MAX_COMPONENT_DEPTH = 32;
export const MAX_JINJA_STEPS = 1_000_000;
/** The files and folders that a search of the project looks at. */
export const MAX_ENTRIES = 100_000;
/** The errors, and the warnings, that a load describes. Any more are only counted, since describing one takes time. */
export const MAX_DIAGNOSTICS = 100;
