// What OpenTelemetry's conventions say of an HTTP request, on the client's side and on the server's.
import type { Attributes } from "../../platform/tracer.ts";

const KNOWN_METHOD = /^(?:GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH|QUERY)$/;

/** A span's name, and its method's attributes. Backends group by both, so an unusual method is in neither. */
export function describeMethod(method: string): { name: string; attributes: Attributes } {
  return KNOWN_METHOD.test(method)
    ? { name: method, attributes: { "http.request.method": method } }
    : {
        name: "HTTP",
        attributes: { "http.request.method": "_OTHER", "http.request.method_original": method },
      };
}

export function serverAttributes({ hostname, port, protocol }: URL): Attributes {
  const usualPort = { "http:": 80, "https:": 443 }[protocol];
  return {
    "server.address": hostname.replace(/^\[|\]$/g, "") || undefined,
    "server.port": Number(port) || usualPort,
  };
}
