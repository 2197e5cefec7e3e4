// Checks the imports of src/ against the rules in build/import-rules.ts, and prints what breaks them.
import { importFaults } from "./build/import-rules.ts";
import { filesUnder, readSource } from "./build/paths.ts";

const faults = importFaults(new Map(filesUnder("src").map((file) => [file, readSource(file)])));
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
