// Binds a server to its host and port, and explains why when that fails.

import type { Server } from "node:net";
import type { Settings, WebRoute } from "../../plan/plan.ts";
import { sea } from "../../platform/bundle/runtime.ts";
import { codeOf, reasonOf, UserError } from "../../platform/errors.ts";

export interface Address {
  scheme: "http" | "https";
  host: string;
  port: number;
  url: string;
}

const LOOPBACK = /^(?:(?:.+\.)?localhost|(?:::ffff:)?127(?:\.\d{1,3}){3}|::1|\[::1\])$/i;
// The system caps it; Node's own 511 drops connections in a burst.
const BACKLOG = 4096;

export function isLoopbackHost(host: string): boolean {
  return LOOPBACK.test(host);
}

/** Starts listening, or rejects with a `UserError` whose cause is the system's error. */
export function bind(
  server: Server,
  scheme: Address["scheme"],
  host: string,
  port: number,
): Promise<Address> {
  // "localhost" may resolve to ::1 alone, which a client that asks for 127.0.0.1 would not reach.
  const name = host === "localhost" ? "127.0.0.1" : host.replace(/^\[(.*)\]$/, "$1");
  return new Promise((resolve, reject) => {
    const fail = (error: unknown): void => reject(explain(error, authority(name, port)));
    server.once("error", fail);
    try {
      server.once("listening", () => {
        server.off("error", fail);
        const bound = server.address() as { address: string; port: number };
        const url = `${scheme}://${authority(bound.address, bound.port)}`;
        resolve({ scheme, host: bound.address, port: bound.port, url });
      });
      listen(server, name, port);
    } catch (error) {
      fail(error);
    }
  });
}

/**
 * `server.listen` loads `node:dns` and `node:cluster`, a twentieth of the time to the first reply, and then calls
 * this method. The executable's Node is pinned, so there an address that needs no look-up goes straight to it.
 */
function listen(server: Server, host: string, port: number): void {
  const { _listen2: listenOn } = server as {
    _listen2?: (host: string, port: number, family: number, backlog: number) => void;
  };
  const isPlain =
    (host === "127.0.0.1" || host === "0.0.0.0") && Number.isInteger(port) && port >= 0 && port <= 65535;
  if (sea && listenOn && isPlain) listenOn.call(server, host, port, 4, BACKLOG);
  else server.listen({ host, port, backlog: BACKLOG });
}

function authority(host: string, port: number): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

const OTHER_PORT = "choose another port with --port or settings.apiServer.portNum.";
const OTHER_HOST = "Check --host, KDEPS_BIND_HOST and settings.apiServer.hostIp.";
const BIND_FAILURES: Record<string, [reason: string, hint: string]> = {
  EADDRINUSE: ["the port is already in use", `Stop the program that holds it, or ${OTHER_PORT}`],
  EACCES: ["permission denied", `Ports below 1024 need privileges; ${OTHER_PORT}`],
  ERR_SOCKET_BAD_PORT: ["there is no such port", `Ports go up to 65535; ${OTHER_PORT}`],
  EADDRNOTAVAIL: ["this machine does not have that address", OTHER_HOST],
  EAFNOSUPPORT: ["this machine does not have that kind of address", OTHER_HOST],
  ENOTFOUND: ["the host name is unknown", OTHER_HOST],
  EAI_AGAIN: ["the host name cannot be looked up", OTHER_HOST],
};

function explain(cause: unknown, address: string): UserError {
  const [reason, hint] = BIND_FAILURES[codeOf(cause) ?? ""] ?? [reasonOf(cause), OTHER_HOST];
  return new UserError(`Cannot listen on ${address}: ${reason}`, { hint, cause });
}

/** Whether the web routes have a listener apart from the API's. */
export function hasSiteOnOwnPort({ apiServer, webServer }: Settings): boolean {
  const [api, site] = [apiServer?.portNum, webServer?.portNum];
  return api !== undefined && site !== undefined && api !== site;
}

/** The web routes that share the API's port, and so may hold a path that a built-in route would take. */
export function webRoutesOnApiPort(settings: Settings): readonly WebRoute[] {
  return hasSiteOnOwnPort(settings) ? [] : (settings.webServer?.routes ?? []);
}
