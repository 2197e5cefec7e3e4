// Slack's Web API client, set to send through our HTTP client, and its failures in plain words.
import {
  type Logger,
  LogLevel,
  WebAPIHTTPError,
  WebAPIPlatformError,
  WebAPIRateLimitedError,
  WebAPIRequestError,
  type WebClientOptions,
} from "@slack/web-api";
import type { HttpClient } from "../../../net/http/http.pack.ts";
import { describeError, messageOf, UserError } from "../../../platform/errors.ts";
import { fetchThrough } from "../api-requests.ts";
import type { Failure } from "../recovery.ts";

/** How long Slack may take to answer a request, or to open a socket. */
export const REQUEST_MS = 30_000;

const ignore = (): void => {};

/** The libraries would log whole messages and the socket's ticket. Their failures reach us as errors anyway. */
export const SILENT: Logger = {
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
  setLevel: ignore,
  setName: ignore,
  getLevel: () => LogLevel.ERROR,
};

/** The library's own retries are off, because no signal can end its waits. */
export function clientOptions(http: HttpClient, apiUrl: string, signal: AbortSignal): WebClientOptions {
  return {
    slackApiUrl: apiUrl,
    logger: SILENT,
    retryConfig: { retries: 0 },
    rejectRateLimitedCalls: true,
    fetch: (url, request) =>
      fetchThrough(http)(url, {
        ...request,
        signal: AbortSignal.any([signal, AbortSignal.timeout(REQUEST_MS)]),
      }),
  };
}

const TOKEN_HINTS = {
  botToken: 'It is the "Bot User OAuth Token", which starts with xoxb- and needs the scope chat:write.',
  appToken: "It is an app-level token, which starts with xapp- and needs the scope connections:write.",
};
const TOKEN_ERROR = /auth|token|account_inactive|missing_scope/;
const PASSING_ERROR =
  /^(?:internal_error|fatal_error|service_unavailable|request_timeout|ratelimited|rate_limited)$/;

/** `token` names the one that the call was made with. */
export function failureOf(error: unknown, token: keyof typeof TOKEN_HINTS): Failure {
  if (error instanceof WebAPIRateLimitedError)
    return { problem: "it asks for fewer requests", waitMs: error.retryAfter * 1000 };
  if (error instanceof WebAPIHTTPError)
    return { problem: `it answers with status ${error.statusCode}`, isRefusal: error.statusCode < 500 };
  if (!(error instanceof WebAPIPlatformError)) {
    const cause = error instanceof WebAPIRequestError ? error.original : error;
    return {
      problem: "it cannot be reached",
      advice: cause instanceof UserError ? describeError(cause) : messageOf(cause),
    };
  }
  const code = error.data.error;
  // For a reply that is no JSON, such as a proxy's page, the library gives the whole text as the code.
  if (!/^\w{1,100}$/.test(code)) return { problem: "its answer cannot be read" };
  if (TOKEN_ERROR.test(code))
    return { problem: `it refuses the ${token} (${code})`, advice: TOKEN_HINTS[token], isRefusal: true };
  const advice = /not_in_channel|channel_not_found/.test(code) ? "Invite the bot to the channel." : undefined;
  return { problem: `it answers ${code}`, advice, isRefusal: !PASSING_ERROR.test(code) };
}
