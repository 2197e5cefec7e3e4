import { type ActionContext, defineAction } from "../../engine/action.ts";
import { RunError } from "../../engine/errors.ts";
import { convert } from "../../language/compile-fields.ts";
import { duration, integer } from "../../language/fields.ts";
import type { HttpRequest } from "../../net/http/http.pack.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { ReplyCache } from "../../platform/sharing/reply-cache.ts";
import { setting } from "../settings.ts";
import { http, httpOf } from "./client.ts";
import { checkFailOn, failingOn } from "./fail-on.ts";
import { type Config, fields, RETRY_ON } from "./fields.ts";
import { mockResult } from "./mock.ts";
import { buildRequest } from "./request.ts";
import { type Result, resultOf } from "./result.ts";

type Request = Omit<HttpRequest, "signal">;

/** Sends a request, and gives the reply whatever its status, unless `failOn` lists that. */
export const action = defineAction({
  key: "httpClient",
  description: "Sends an HTTP request. Any status is a result, unless failOn lists it.",
  fields,
  check: checkFailOn,
  timeout: { defaultMs: 30_000, variable: "KDEPS_HTTP_TIMEOUT" },
  mock: mockResult,
  async run(config, context) {
    const judge = failingOn(config.failOn ?? [], config.url);
    const send = config.cache && config.cache.enabled !== false ? sendUnlessCached : sendWithRetries;
    return judge(await send(buildRequest(config, context), config, context));
  },
});

async function sendUnlessCached(request: Request, config: Config, context: ActionContext): Promise<Result> {
  const { host } = context;
  const cache = host.shared("http cache", () => new ReplyCache<Result>());
  const { body = "", ...head } = request;
  const { key: chosenKey, ttl } = config.cache ?? {};
  const about = Buffer.from(JSON.stringify([host.plan.name, config.responseType, chosenKey || head]));
  const key = sha256Of(chosenKey ? [about] : [about, typeof body === "string" ? Buffer.from(body) : body]);
  const kept = cache.get(key, Date.now());
  if (kept) return kept;
  const result = await sendWithRetries(request, config, context);
  const { length } = typeof result.body === "string" ? result.body : result.body.buffer;
  if (result.statusCode >= 200 && result.statusCode < 300)
    cache.set(key, result, length, Date.now() + (ttl || Number.POSITIVE_INFINITY));
  return result;
}

async function sendWithRetries(
  request: Request,
  { retry = {}, responseType }: Config,
  context: ActionContext,
): Promise<Result> {
  const { host } = context;
  const attempts = retry.maxAttempts ?? setting(host, "KDEPS_HTTP_RETRY_MAX_ATTEMPTS", integer()) ?? 1;
  const statuses =
    retry.retryOn ??
    (convert(
      RETRY_ON,
      host.variable("KDEPS_HTTP_RETRY_ON")?.match(/[^,\s]+/g) ?? [],
      "KDEPS_HTTP_RETRY_ON",
    ) as number[]);
  const isRetried = (status: number): boolean =>
    statuses.length > 0 ? statuses.includes(status) : status === 429 || status >= 500;
  for (let attempt = 1; ; attempt++) {
    try {
      const result = await context.withDeadline(async (signal) =>
        resultOf(await httpOf(host).send({ ...request, signal }), responseType, host.log),
      );
      if (attempt >= attempts || !isRetried(result.statusCode)) return result;
    } catch (error) {
      const mayPass =
        error instanceof http().NetworkError || (error instanceof RunError && error.code === "TIMEOUT");
      if (attempt >= attempts || !mayPass) throw error;
    }
    const backoff = retry.backoff ?? setting(host, "KDEPS_HTTP_RETRY_BACKOFF", duration()) ?? 1000;
    const longest =
      retry.maxBackoff ||
      setting(host, "KDEPS_HTTP_RETRY_MAX_BACKOFF", duration()) ||
      Number.POSITIVE_INFINITY;
    await context.sleep(Math.min(attempt * backoff, longest));
  }
}
