// Loaded ahead of a program that Node runs with --expose-gc. On SIGUSR2 it writes the bytes in use to $HEAP_FILE.
const { renameSync, writeFileSync } = require("node:fs");

process.on("SIGUSR2", () => {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  writeFileSync(`${process.env.HEAP_FILE}.draft`, String(heapUsed + external));
  renameSync(`${process.env.HEAP_FILE}.draft`, process.env.HEAP_FILE);
});
