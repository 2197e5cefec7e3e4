// Calls Meta's Graph API, and puts its refusals in plain words.
import { tryParseJson } from "../../../language/values/json.ts";
import { walkPath } from "../../../language/values/members.ts";
import type { HttpClient } from "../../../net/http/http.pack.ts";
import { describeError, shortened, UserError } from "../../../platform/errors.ts";
import type { Failure } from "../recovery.ts";
import { textAt } from "./delivery.ts";

// Meta serves a version for two years after the next one comes out. This one is of July 2026.
export const GRAPH_VERSION = "v26.0";
export const WRONG_TOKEN = "it refuses the accessToken";

const REQUEST_MS = 30_000;
const WRONG_TOKEN_CODE = 190;
const TOKEN_ADVICE =
  "A temporary token soon expires. Use a system user's, with the permission whatsapp_business_messaging.";
/** The limits of an app, an account, a number and a chat. Meta may send these codes with a 400. */
const RATE_LIMIT_CODES = [4, 80007, 130429, 131056];

class GraphError extends Error {
  readonly failure: Failure;

  constructor(failure: Failure) {
    super(failure.problem);
    this.failure = failure;
  }
}

/** A POST of `json`, or a GET without it. `failureOf` explains what it rejects with. */
export async function callGraph(
  { http, accessToken, url }: { http: HttpClient; accessToken: string; url: string },
  path: string,
  json: object | undefined,
  signal: AbortSignal,
): Promise<void> {
  const { status, headers, bytes } = await http.send({
    url: url + path,
    method: json ? "POST" : "GET",
    headers: { authorization: `Bearer ${accessToken}`, ...(json && { "content-type": "application/json" }) },
    body: json && JSON.stringify(json),
    followRedirects: false,
    signal: AbortSignal.any([signal, AbortSignal.timeout(REQUEST_MS)]),
  });
  // Meta quotes a token that it cannot parse.
  const text = (await bytes()).toString().replaceAll(accessToken, "***");
  if (status >= 300) throw new GraphError(explain(status, text, Number(headers["retry-after"])));
}

function explain(status: number, text: string, retryAfterSeconds: number): Failure {
  const body = tryParseJson(text);
  const code = Number(walkPath(body, ["error", "code"]));
  const said = textAt(body, "error.error_data.details") ?? textAt(body, "error.message") ?? "no reason";
  const advice = `Meta says: ${shortened(said, 300)}`;
  if (code === WRONG_TOKEN_CODE || status === 401)
    return { problem: WRONG_TOKEN, advice: `${advice}\n${TOKEN_ADVICE}`, isRefusal: true };
  if (status === 429 || RATE_LIMIT_CODES.includes(code))
    return { problem: "it asks for fewer requests", waitMs: (retryAfterSeconds || 2) * 1000 };
  return { problem: `it answers with status ${status}`, advice, isRefusal: status < 500 };
}

export function failureOf(error: unknown): Failure {
  if (error instanceof GraphError) return error.failure;
  const advice = error instanceof UserError ? describeError(error) : "No answer came in time.";
  return { problem: "it cannot be reached", advice };
}
