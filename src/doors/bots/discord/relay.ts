// Discord's library opens its own socket, and has no option for a proxy or a certificate authority. So it is given an
// address on loopback, whose one connection is carried to the gateway under our policy for both.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { addAbortSignal, type Duplex } from "node:stream";
import type { Dispatchers } from "../../../net/http/dispatchers.ts";
import { NetworkError } from "../../../net/http/http.pack.ts";

export interface Relay {
  /** Its path cannot be guessed, and its port closes as soon as it has been used. */
  readonly url: string;
  /** Why the gateway could not be reached. */
  error?: NetworkError;
  close(): void;
}

export async function openRelay(dispatchers: Dispatchers, gatewayUrl: string): Promise<Relay> {
  const target = new URL(gatewayUrl.replace(/^ws/, "http"));
  const path = `/${randomUUID()}`;
  const open = new AbortController();
  const server = createServer((_, response) => response.destroy());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const relay: Relay = {
    url: `ws://127.0.0.1:${(server.address() as AddressInfo).port}${path}`,
    close() {
      open.abort();
      server.close().closeAllConnections();
    },
  };

  server.on("upgrade", async ({ url = "", headers }: IncomingMessage, near: Duplex) => {
    near.on("error", () => {});
    if (!url.startsWith(`${path}?`)) return void near.destroy();
    addAbortSignal(open.signal, near);
    server.close();
    target.search = url.slice(path.length);
    try {
      const offer = Object.entries(headers).filter(([name]) => name.startsWith("sec-websocket-"));
      const dispatcher = await dispatchers.for(target, {});
      const request = {
        origin: target.origin,
        path: target.pathname + target.search,
        protocol: "websocket",
        headers: Object.fromEntries(offer),
        signal: open.signal,
      };
      const reply = await dispatcher.upgrade(request);
      // Ending, unlike destroying, lets the library read what came before the break.
      const far = addAbortSignal(open.signal, reply.socket).on("error", () => near.end());
      const lines = Object.entries(reply.headers).map(([name, value]) => `${name}: ${value}\r\n`);
      near.write(`HTTP/1.1 101 Switching Protocols\r\n${lines.join("")}\r\n`);
      near.pipe(far).pipe(near);
    } catch (error) {
      relay.error = new NetworkError(target, error);
      near.destroy();
    }
  });
  return relay;
}
