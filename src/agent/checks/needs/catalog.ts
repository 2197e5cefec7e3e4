// Tries what a call of a standard component needs. No service is sent a request that has an effect or a price.

import { CatalogCall } from "../../../catalog/call.ts";
import type { ActionContext } from "../../../engine/action.ts";
import { variablesRead } from "../../../manifest/support-files.ts";
import { ownKey } from "../../../net/federation/keys.ts";
import { parseUrn } from "../../../net/federation/urn.ts";
import { pack } from "../../../platform/bundle/packs.ts";
import { UserError } from "../../../platform/errors.ts";
import { findExecutable } from "../../../platform/processes/child-process.ts";
import type { StandardCall } from "../../../summary/needs/need.ts";
import { type Attempt, advising, pass, type TrialOf, type Verdict } from "./attempt.ts";
import { tryMailServer } from "./connections.ts";
import { tryEndpoint } from "./models.ts";

const email = pack("catalog/components/email");
const embedding = pack("catalog/components/embedding");

const SET_IT = "Set it in the environment, or in a file that --env-file names.";

/** A call whose inputs are evaluated as they are read, so that one that only a run knows matters only if it is used. */
class UnmadeCall extends CatalogCall {
  readonly #given: (name: string) => string;

  constructor({ name, callee, given, fallbacks }: StandardCall, attempt: Attempt) {
    const scope = attempt.scope(callee);
    const evaluated = Object.entries(fallbacks).map(([input, written]) => [
      input,
      { value: attempt.text(written, "text", scope), variable: variablesRead(written)[0] },
    ]);
    // Reading inputs takes no more of a context than this.
    super(name, Object.fromEntries(evaluated), { host: attempt.host, scope } as ActionContext);
    this.#given = (input) => attempt.text(given[input]);
  }

  override given(name: string): string {
    return this.#given(name);
  }
}

export async function tryServiceKey(
  { call, input }: TrialOf<"serviceKey">,
  attempt: Attempt,
): Promise<Verdict> {
  await advising(SET_IT, () => new UnmadeCall(call, attempt).needed(input));
  return pass("it is set; no request was sent");
}

export function trySpeech({ call }: TrialOf<"speech">, attempt: Attempt): Verdict {
  const program = ["espeak", "espeak-ng"]
    .map((name) => findExecutable(name, attempt.host.environment))
    .find(Boolean);
  if (program) return pass(program);
  if (new UnmadeCall(call, attempt).text("apiKey")) return pass("there is a key; no request was sent");
  throw new UserError("There is neither", { hint: "Install the package espeak-ng, or set OPENAI_API_KEY." });
}

export async function tryMailAccount({ call }: TrialOf<"mailAccount">, attempt: Attempt): Promise<Verdict> {
  // A sender that each run chooses is no reason to leave the server untried.
  const given = call.given.from ? { ...call.given, from: "someone" } : call.given;
  const { server } = await advising(SET_IT, () =>
    email().accountOf(new UnmadeCall({ ...call, given }, attempt)),
  );
  return tryMailServer(server, attempt);
}

export async function tryEmbeddings({ call }: TrialOf<"embeddings">, attempt: Attempt): Promise<Verdict> {
  const unmade = new UnmadeCall(call, attempt);
  const endpoint = await advising(SET_IT, () =>
    embedding().endpointOf(unmade, !unmade.text("apiKey") && /^(?:embed)?$/i.test(unmade.text("operation"))),
  );
  return endpoint ? tryEndpoint(endpoint, attempt) : pass("there is none, so texts are found by their words");
}

export async function tryFederation({ call }: TrialOf<"federation">, attempt: Attempt): Promise<Verdict> {
  const unmade = new UnmadeCall(call, attempt);
  if (unmade.choice("action", ["invoke", "discover", "verify"]) !== "invoke")
    return pass("this call signs nothing");
  return trySigningKey(await advising(SET_IT, () => unmade.needed("callerUrn")), attempt);
}

export function trySigningKey(urn: string, { host }: Attempt): Verdict {
  ownKey(parseUrn(urn, "The agent's URN"), host.environment);
  return pass("the key can be read");
}
