// The span of one incoming HTTP request, which continues the caller's trace.
import { describeMethod } from "../../net/http/span-attributes.ts";
import type { Carrier, Tracer } from "../../platform/tracer.ts";
import type { Exchange } from "./exchange.ts";

/** Machines ask for these every few seconds. They get a span only if a project's own route ran something for them. */
const POLLED_PATHS = ["/health", "/ready", "/metrics"];

export function withServerSpan(tracer: Tracer, exchange: Exchange, handle: () => void): void {
  const { request, response, target } = exchange;
  const { name, attributes } = describeMethod(exchange.method);
  const from = tracer.accepts(request.headers as Carrier) ? (request.headers as Carrier) : {};
  const span = tracer.start({ name, kind: "server", attributes, from });
  exchange.whenOver(() => {
    const { status = response.statusCode, route } = exchange;
    if (route) span.rename(`${name} ${route}`);
    span.set({
      "url.scheme": exchange.isSecure ? "https" : "http",
      "url.path": target.rawPath,
      "http.route": route,
      "http.response.status_code": status,
      "network.protocol.version": request.httpVersion,
      "user_agent.original": request.headers["user-agent"],
      "kdeps.request.id": exchange.id,
    });
    span.capture(() => ({ "url.query": /\?(.+)/.exec(request.url ?? "")?.[1] }));
    if (status >= 500) span.fail(String(status));
    if (POLLED_PATHS.includes(target.rawPath) && !span.hasChildren) span.discard();
    else exchange.traceId = span.traceId;
    span.end();
  });
  // The events of a request's body come from its socket, which knows nothing of the span.
  const emit = request.emit.bind(request) as (...args: unknown[]) => boolean;
  request.emit = (...args: unknown[]) => span.enter(() => emit(...args));
  span.enter(handle);
}
