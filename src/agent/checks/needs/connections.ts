// Tries the named connections other than SQL's, and a web route's app. An HTTP or search connection gets no request,
// since any may have an effect or a price.
import { once } from "node:events";
import { connect } from "node:net";
import { imapServerOf, mailServerOf } from "../../../actions/email/connection.ts";
import { credentialsOf } from "../../../actions/http/request.ts";
import { connectionVariable, namedConnection } from "../../../actions/settings.ts";
import type { MailServer } from "../../../net/smtp.pack.ts";
import { pack } from "../../../platform/bundle/packs.ts";
import { UserError } from "../../../platform/errors.ts";
import { type Attempt, advising, pass, type TrialOf, type Verdict } from "./attempt.ts";

const imap = pack("net/imap/imap");
const smtp = pack("net/smtp");

/** Where a connection is not found, adds that `variable` can define it too: a server often has no config.yaml. */
export function namedOrAdvised<T>(variable: string, find: () => T): T {
  try {
    return find();
  } catch (cause) {
    if (!(cause instanceof UserError && cause.hint?.includes("_connections"))) throw cause;
    throw new UserError(cause.message, { hint: `${cause.hint} Or set ${variable}.` });
  }
}

export function trySmtp(trial: TrialOf<"smtp">, attempt: Attempt): Promise<Verdict> {
  const name = attempt.text(trial.connectionName);
  const server = namedOrAdvised(connectionVariable("smtp", name, "host"), () =>
    mailServerOf(name, attempt.host),
  );
  return tryMailServer(server, attempt);
}

export async function tryMailServer(server: MailServer, { host, signal }: Attempt): Promise<Verdict> {
  await advising("Check the server's host and port, and the username and password.", () =>
    smtp().tryLogin(server, host.environment, signal),
  );
  return pass(`${server.username ? "logged in at" : "connected to"} ${server.host}:${server.port}`);
}

export async function tryImap(trial: TrialOf<"imap">, attempt: Attempt): Promise<Verdict> {
  const { host, signal } = attempt;
  const name = attempt.text(trial.connectionName);
  const server = namedOrAdvised(connectionVariable("imap", name, "host"), () => imapServerOf(name, host));
  return imap().withSession(server, host.environment, signal, async () =>
    pass(`logged in at ${server.host}:${server.port}`),
  );
}

export function tryHttp(trial: TrialOf<"http">, attempt: Attempt): Verdict {
  const [connectionName, accountName] = [attempt.text(trial.connectionName), attempt.text(trial.accountName)];
  const { auth } = namedOrAdvised(connectionVariable("http", connectionName, "auth.type"), () =>
    credentialsOf({ connectionName, accountName }, attempt.host),
  );
  const wanted = !auth
    ? []
    : auth.type === "basic"
      ? ["username"]
      : auth.type === "api_key"
        ? ["key", "value"]
        : ["token"];
  const missing = wanted.find((key) => !auth?.[key as keyof typeof auth]);
  if (!missing) return pass("it is configured; no request was sent");
  const variable =
    connectionName && `, or set ${connectionVariable("http", connectionName, `auth.${missing}`)}`;
  throw new UserError(`It has no ${missing}`, { hint: `Give it one in config.yaml${variable}.` });
}

export function trySearch(trial: TrialOf<"search">, attempt: Attempt): Verdict {
  const name = attempt.text(trial.connectionName);
  const variable = connectionVariable("search", name, "apiKey");
  const key =
    attempt.text(trial.apiKey) ||
    (name &&
      namedOrAdvised(variable, () => namedConnection(attempt.host, "search", name, ["apiKey"]).apiKey));
  if (key) return pass("it has a key; no search was made");
  if (/^(?:ddg)?$/i.test(attempt.text(trial.provider))) return pass("DuckDuckGo takes no key");
  throw new UserError("There is no key", {
    hint: name
      ? `Give the connection an apiKey in config.yaml, or set ${variable}.`
      : "Give searchWeb an apiKey that is not empty, or a connectionName.",
  });
}

export async function tryApp({ route }: TrialOf<"app">, { host, signal }: Attempt): Promise<Verdict> {
  const { appPort: port } = host.settings.webServer?.routes[route] ?? {};
  if (port === undefined) throw new UserError("The route has no port", { hint: "Set its appPort." });
  const socket = connect({ host: "127.0.0.1", port, signal });
  await advising("Start the app, or give the route a command that does.", () => once(socket, "connect"));
  socket.destroy();
  return pass(`it listens on port ${port}`);
}
