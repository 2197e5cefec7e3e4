import type { WorkflowAgent } from "../../../engine/workflow-agent.ts";
import { compileText } from "../../../language/expression/compile.ts";
import type { Entry } from "../../../plan/plan.ts";
import { messageOf, UserError } from "../../../platform/errors.ts";

const STANDARD_SECRET = /^(?:whsec_)?([A-Za-z\d+/]{2,})={0,2}$/;

/** Evaluates a webhook's secret, has the logs mask it, and gives the HMAC's key. Throws a `UserError` if there is none. */
export function signingKey(
  { name, source }: Entry,
  { type, secret: written }: NonNullable<Entry["webhook"]>,
  agent: WorkflowAgent,
): Buffer {
  const subject = `The webhook secret of "${name}" (${source.file}:${source.line})`;
  let secret: string;
  try {
    // A secret that was read from a file often ends in a newline.
    secret = compileText(written)(agent.startUpScope()).trim();
  } catch (cause) {
    throw new UserError(`${subject} cannot be evaluated: ${messageOf(cause)}`, { cause });
  }
  if (secret === "") {
    const variable = /\benv\(\s*['"](\w+)/.exec(written)?.[1];
    throw new UserError(`${subject} is empty, so anyone could sign a delivery`, {
      hint: `Set ${variable ?? "it"} to the secret that the sender signs with.`,
    });
  }
  agent.host.secrets.add(secret);
  if (type !== "standard") return Buffer.from(secret);

  const encoded = STANDARD_SECRET.exec(secret)?.[1];
  if (encoded === undefined) {
    throw new UserError(`${subject} is not a Standard Webhooks secret`, {
      hint: "It is whsec_ and then base64. Public keys, which start with whpk_, are not supported.",
    });
  }
  agent.host.secrets.add(encoded);
  return Buffer.from(encoded, "base64");
}
