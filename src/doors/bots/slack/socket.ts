// One Socket Mode connection, from its opening to its end.
import type { Duplex } from "node:stream";
import { SocketModeClient, type SocketModeOptions } from "@slack/socket-mode";
import type { Dispatcher } from "undici";
import { tryParseJson } from "../../../language/values/json.ts";
import { isMap } from "../../../language/values/values.ts";
import { Dispatchers } from "../../../net/http/dispatchers.ts";
import { NetworkError } from "../../../net/http/http.pack.ts";
import { UserError } from "../../../platform/errors.ts";
import type { Environment } from "../../../platform/io.ts";
import { REQUEST_MS, SILENT } from "./web-api.ts";

/** The members of an event that we read. */
export interface SlackEvent {
  type?: string;
  subtype?: string;
  channel?: string;
  user?: string;
  text?: string;
  ts?: string;
  thread_ts?: string;
  bot_id?: string;
  edited?: unknown;
}

interface SocketSetting extends Pick<SocketModeOptions, "appToken" | "clientOptions"> {
  env: Readonly<Environment>;
  signal: AbortSignal;
  onOpen(): void;
  /** False leaves the envelope unacknowledged, so that Slack sends it again. */
  onEvent(event: SlackEvent): boolean;
}

/**
 * Resolves when Slack asks for a new connection or the signal aborts, and rejects when the connection fails. The
 * library's own reconnecting is off: when that fails, its rejection is unhandled and would end the process.
 */
export async function holdSocket({ env, signal, onOpen, onEvent, ...options }: SocketSetting): Promise<void> {
  signal.throwIfAborted();
  const { promise: ended, resolve, reject } = Promise.withResolvers<void>();
  const transport = socketTransport(env, reject);
  const client = new SocketModeClient({
    ...options,
    logger: SILENT,
    autoReconnectEnabled: false,
    dispatcher: transport,
  });
  const stop = (): void => resolve();
  const giveUp = setTimeout(() => reject(new UserError("Opening the socket took too long.")), REQUEST_MS);
  signal.addEventListener("abort", stop);
  client.on("connected", () => {
    clearTimeout(giveUp);
    onOpen();
  });
  client.on("disconnected", () => reject(new UserError("The socket was closed.")));
  client.on("ws_message", (data: unknown) => {
    const message = typeof data === "string" ? tryParseJson(data) : undefined;
    if (isMap(message) && message.type === "disconnect") resolve();
  });
  client.on("slack_event", ({ ack, body }: { ack(): Promise<void>; body?: { event?: SlackEvent } }) => {
    // If the acknowledgement is lost, Slack repeats the envelope and the door knows it for a repeat.
    if (onEvent(body?.event ?? {})) ack().catch(() => {});
  });
  client.start().catch(reject);
  try {
    await ended;
  } finally {
    clearTimeout(giveUp);
    signal.removeEventListener("abort", stop);
    const closed = client.disconnect();
    await transport.close();
    await closed;
  }
}

/** Reaches the socket's address by our policy for proxies and certificate authorities. */
function socketTransport(
  env: Readonly<Environment>,
  fail: (error: unknown) => void,
): Pick<Dispatcher, "dispatch"> & { close(): Promise<void> } {
  const dispatchers = new Dispatchers(env);
  let socket: Duplex | undefined;
  return {
    dispatch(options, handler) {
      const origin = new URL(String(options.origin));
      const { onRequestUpgrade, onResponseError } = handler;
      // undici lets go of an upgraded socket, and Slack leaves it open after a close, so we must end it ourselves.
      handler.onRequestUpgrade = (controller, status, headers, upgraded) => {
        socket = upgraded;
        return onRequestUpgrade?.call(handler, controller, status, headers, upgraded);
      };
      // A WebSocket's own error event does not say what went wrong.
      handler.onResponseError = (controller, cause) => {
        fail(new NetworkError(origin, cause));
        return onResponseError?.call(handler, controller, cause);
      };
      dispatchers
        .for(origin, {})
        .then((dispatcher) => dispatcher.dispatch(options, handler))
        .catch(fail);
      return true;
    },
    close() {
      socket?.destroy();
      return dispatchers.close();
    },
  };
}
