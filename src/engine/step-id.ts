/** What `info('stepId')` gives. It is short and plain, so that any service takes it as an idempotency key. */
export function stepIdOf(runId: string, path: string): string {
  return process.getBuiltinModule("node:crypto").hash("sha256", `${runId} ${path}`).slice(0, 32);
}
