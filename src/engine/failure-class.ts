// Sorts failures into the classes that Go kdeps's events name, by what was thrown and never by its wording.
import { ExpressionError } from "../language/errors.ts";

export type FailureClass =
  "timeout" | "provider" | "validation" | "preflight" | "compile" | "infra" | "tool_runtime";

const NETWORK_CODE = /^E(?:CONN(?:REFUSED|RESET)|NOTFOUND|AI_AGAIN|(?:HOST|NET)UNREACH|TIMEDOUT)$/;
const MOST_CAUSES = 16;

/** What requests to models have thrown. The resource and the run fail with errors that have these as causes. */
const ofModels = new WeakSet<object>();

export function noteModelFailure(error: unknown): void {
  if (error instanceof Error) ofModels.add(error);
}

export function failureClassOf(error: unknown): FailureClass {
  const chain: (Error & { code?: unknown })[] = [];
  for (let at = error; at instanceof Error && chain.length < MOST_CAUSES; at = at.cause) chain.push(at);
  const codes = chain.map(({ code }) => String(code));
  if (codes.includes("TIMEOUT")) return "timeout";
  if (codes.includes("VALIDATION_ERROR")) return "validation";
  if (codes.includes("PREFLIGHT_FAILED")) return "preflight";
  if (chain.some((each) => ofModels.has(each))) return "provider";
  if (chain.some((each) => each instanceof ExpressionError)) return "compile";
  return codes.some((code) => NETWORK_CODE.test(code)) ? "infra" : "tool_runtime";
}
