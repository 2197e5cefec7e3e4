// The span of one outgoing HTTP request, and the headers that carry the trace to its server.
import type { Tracer } from "../../platform/tracer.ts";
import { describeMethod, serverAttributes } from "./span-attributes.ts";

type Headers = Record<string, string>;

/** The span ends when the reply's head has come. The names of `headers` are in lower case. */
export function withClientSpan<Reply extends { statusCode: number }>(
  tracer: Tracer,
  { url, method, headers, redirects }: { url: URL; method: string; headers: Headers; redirects: number },
  send: (headers: Headers) => Promise<Reply>,
): Promise<Reply> {
  const address = url.origin + url.pathname;
  return tracer.within({ ...describeMethod(method), kind: "client" }, async (span) => {
    span.set({
      ...serverAttributes(url),
      "url.full": address,
      "http.request.resend_count": redirects || undefined,
    });
    span.capture(() => ({ "url.full": address + url.search }));
    // A workflow's own traceparent names another span, which our tracestate does not belong to.
    const reply = await send(
      headers.traceparent === undefined ? { ...tracer.outgoing(), ...headers } : headers,
    );
    span.set({ "http.response.status_code": reply.statusCode });
    if (reply.statusCode >= 400) span.fail(String(reply.statusCode));
    return reply;
  });
}
