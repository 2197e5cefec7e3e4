// One IMAP connection, from logging in to logging out.
import { isIPv4 } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { ImapFlow, type ImapFlowError } from "imapflow";
import { messageOf, UserError } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import { trustedAuthorities } from "../authorities.ts";
import type { MailServer } from "../smtp.pack.ts";

export interface ImapServer extends MailServer {
  username: string;
  password: string;
  /** Logs in even where a server on another machine offers no TLS. */
  allowPlaintext?: boolean;
}

export interface Session {
  readonly client: ImapFlow;
  /** Gives a command's result. If it fails, the error reads "Cannot <what>", with the server's reason. */
  attempt<T>(what: string, command: Promise<T | false | undefined>, hint?: string): Promise<T>;
}

const LOGOUT_PATIENCE_MS = 500;

/** Logs in, does `work` and logs out. `signal` cuts the connection, which fails whatever command is waiting. */
export async function withSession<T>(
  server: ImapServer,
  env: Readonly<Environment>,
  signal: AbortSignal,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  signal.throwIfAborted();
  const { host, port, isTls, username, password } = server;
  // When the server refuses a command, the library often returns false and tells only its logger why.
  let lastFailure: unknown;
  const ignore = (): void => {};
  const keepFailure = (entry: { err?: unknown }): void => {
    lastFailure = entry.err ?? lastFailure;
  };
  const client = new ImapFlow({
    host,
    port,
    secure: isTls,
    // True requires STARTTLS, and undefined uses it where it is offered.
    doSTARTTLS: isTls || server.allowPlaintext || isThisMachine(host) ? undefined : true,
    auth: { user: username, pass: password },
    tls: { rejectUnauthorized: !server.insecureSkipVerify, ca: trustedAuthorities(env) },
    logger: { debug: ignore, info: ignore, warn: keepFailure, error: keepFailure },
    disableAutoIdle: true,
  });
  client.on("error", (err) => keepFailure({ err }));

  function reasonOf(failure: unknown): string {
    if (failure === undefined) return "the server does not allow it";
    // A server may quote the command that it refuses, and so the password.
    return (failure as ImapFlowError).responseText?.replaceAll(password, "***") ?? messageOf(failure).trim();
  }

  async function attempt<R>(
    what: string,
    command: Promise<R | false | undefined>,
    hint?: string,
  ): Promise<R> {
    lastFailure = undefined;
    const result = await command.catch((err) => {
      if (err instanceof UserError) throw err;
      keepFailure({ err });
    });
    if (result !== false && result !== undefined) return result;
    throw new UserError(`Cannot ${what}: ${reasonOf(lastFailure)}`, { hint });
  }

  const cut = (): void => client.close();
  signal.addEventListener("abort", cut);
  try {
    await client.connect().catch((error: ImapFlowError) => {
      throw new UserError(`Cannot log in at ${host}:${port}: ${reasonOf(error)}`, { hint: loginHint(error) });
    });
    const result = await work({ client, attempt });
    // The work is done, so a server that is slow to say goodbye must not fail it.
    await Promise.race([client.logout().catch(ignore), sleep(LOGOUT_PATIENCE_MS, undefined, { ref: false })]);
    return result;
  } finally {
    signal.removeEventListener("abort", cut);
    cut();
  }
}

function isThisMachine(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIPv4(host) && host.startsWith("127."));
}

function loginHint({ message, authenticationFailed }: ImapFlowError): string {
  if (authenticationFailed)
    return "Check the connection's username and password. Many providers require an app password.";
  if (/support STARTTLS/.test(message))
    return "The password was not sent. Set the connection's tls to true, or its allowPlaintext to send it unencrypted.";
  if (/certificate/i.test(message))
    return "Check the host's name. To trust a private authority, name its file in NODE_EXTRA_CA_CERTS.";
  return "Check the connection's host and port. Port 993 takes tls: true, and port 143 does not.";
}

/** UIDs in groups that each fit in one command, since servers limit the length of a line. */
export function uidBatches(uids: readonly number[]): string[] {
  const size = 500;
  return Array.from({ length: Math.ceil(uids.length / size) }, (_, index) =>
    uids.slice(index * size, (index + 1) * size).join(","),
  );
}
