// Calls the agent that served the page, reads its streams, and puts its failures into words.
import { createContext } from "preact";

/** The subject of the token, if that is a JWT. */
export const CurrentUser = createContext<string | undefined>(undefined);

const TOKEN_KEY = "kdeps-token";

/** The token lasts as long as the tab. Where a browser forbids storage, it lasts until a reload. */
let token = "";
try {
  token = sessionStorage.getItem(TOKEN_KEY) ?? "";
} catch {}

export const hasToken = (): boolean => token !== "";

export function setToken(value: string): void {
  token = value;
  try {
    sessionStorage.setItem(TOKEN_KEY, value);
  } catch {}
}

/** `path` starts with a slash. It counts from the page's folder, which a proxy may have given a prefix. */
export const urlOf = (path: string): string => new URL(`.${path}`, location.href).href;

/** Gives the response if it is a success, and otherwise throws an error that a person can read. */
export async function call(path: string, options: RequestInit = {}): Promise<Response> {
  const headers = new Headers(options.headers);
  // A header holds bytes, and the agent compares them with its token's UTF-8.
  if (token)
    headers.set("Authorization", `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}`);
  const response = await fetch(urlOf(path), { ...options, headers }).catch(() => {
    throw new Error("The agent cannot be reached. Check that it is running, then try again.");
  });
  if (response.ok) return response;
  if (response.status === 401 && path.startsWith("/_ui/")) throw new TokenNeeded();
  const body = await response.json().catch(() => undefined);
  throw failureOf(body?.error, response.status);
}

export class TokenNeeded extends Error {}

/** The `error` of our envelope, or of OpenAI's. */
export interface ReportedError {
  code?: string;
  message?: string;
  details?: { errors?: { field?: string; message: string }[] };
}

const WORDS_FOR_CODES: Record<string, string> = {
  UNAUTHORIZED: "The agent did not accept the token. Reload the page to enter it again.",
  REQUEST_TOO_LARGE: "That is more than the agent accepts in one request.",
  RATE_LIMITED: "There have been too many requests. Wait a minute, then try again.",
};

export function failureOf(error: ReportedError | undefined, status?: number): Error {
  const problems = (error?.details?.errors ?? []).map(({ field, message }) =>
    field && !message.includes(`'${field}'`) ? `${field}: ${message}` : message,
  );
  const summary =
    WORDS_FOR_CODES[String(error?.code).toUpperCase()] ??
    (error?.message || `The agent failed${status ? ` with status ${status}` : ""}, and did not say why.`);
  return new Error([summary, ...problems].join("\n"));
}

export const cutOff = (): Error => new Error("The connection ended before the answer was complete.");

/** The server-sent events of a response. The agent ends its lines with a line feed alone. */
export async function* eventsOf(response: Response): AsyncGenerator<{ name: string; data: string }> {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  while (reader) {
    const { done, value } = await reader.read().catch(() => Promise.reject(cutOff()));
    if (done) return;
    const blocks = (unfinished + value).split("\n\n");
    unfinished = blocks.pop() ?? "";
    for (const block of blocks) {
      const valuesOf = (field: string): string[] =>
        block.split("\n").flatMap((line) => (line.startsWith(field) ? line.slice(field.length).trim() : []));
      const data = valuesOf("data:").join("\n");
      if (data) yield { name: valuesOf("event:")[0] ?? "message", data };
    }
  }
}
