/**
 * Milliseconds since the process began, on a clock that never jumps. Code that every start runs uses this, because
 * the first `performance.now()` loads nine of Node's modules. The two clocks begin at different moments, so a reading
 * of one must not be compared with a reading of the other.
 */
export const uptimeMs: () => number =
  "Deno" in globalThis ? () => performance.now() : () => process.uptime() * 1000;
