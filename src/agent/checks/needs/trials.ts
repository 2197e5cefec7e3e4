// Picks the trial for each need, and adds the needs that come from this machine's own settings.

import { senderOf } from "../../../actions/email/connection.ts";
import { tryJwt } from "../../../doors/http/guards/jwt/jwt.pack.ts";
import { signingKey } from "../../../doors/rest/webhooks/signing-key.ts";
import { readPem } from "../../../net/read-pem.ts";
import type { Entry } from "../../../plan/plan.ts";
import { UserError } from "../../../platform/errors.ts";
import { expandHome } from "../../../platform/files/user-directories.ts";
import type { Need } from "../../../summary/needs/need.ts";
import { portVariable } from "../../servers.ts";
import { type Attempt, pass, type TrialOf, type Verdict, warn } from "./attempt.ts";
import { tryBot } from "./bots.ts";
import {
  tryEmbeddings,
  tryFederation,
  tryMailAccount,
  tryServiceKey,
  trySigningKey,
  trySpeech,
} from "./catalog.ts";
import { tryApp, tryHttp, tryImap, trySearch, trySmtp } from "./connections.ts";
import { tryRuns, trySessions, trySql, tryStateServer } from "./databases.ts";
import { requireWritable, tryAttachment, tryClientTls, tryPublicFolder, tryServerTls } from "./files.ts";
import { tryMcp } from "./mcp.ts";
import { tryChat, tryEmbeddingModel } from "./models.ts";
import { tryBrowser, tryPackage, tryProgram, tryPython, tryShell } from "./programs.ts";

export type Try = (attempt: Attempt) => Verdict | Promise<Verdict>;

export function tryNeed(need: Need, attempt: Attempt): Verdict | Promise<Verdict> {
  const { trial, name } = need;
  switch (trial.type) {
    case "variable":
      return tryVariable(name, trial, attempt);
    case "loadVariable":
      return attempt.host.variable(name)
        ? pass("it is set")
        : warn(
            `it is not set, and the project reads it as it loads. Unless it has a default there, set ${name}`,
          );
    case "token":
      return tryToken(attempt);
    case "bot":
      return tryBot(trial, attempt);
    case "webhook":
      return tryWebhook(trial, attempt);
    case "sender":
      return pass(senderOf(undefined, attempt.host));
    case "shell":
      return tryShell(attempt);
    case "program":
      return tryProgram(trial, need, attempt);
    case "unreadCommand":
      return { level: "SKIP", detail: "only a run can tell which they are" };
    case "attachment":
      return tryAttachment(trial, attempt);
    case "package":
      return tryPackage(name, attempt.host);
    case "absentComponent":
      throw new UserError("It is not installed", {
        hint: `In the project, run: kdeps component install ${name}`,
      });
    case "python":
      return tryPython(trial, attempt);
    case "browser":
      return tryBrowser(trial, attempt);
    case "chat":
      return tryChat(trial, attempt);
    case "embeddingModel":
      return tryEmbeddingModel(trial, attempt);
    case "mcp":
      return tryMcp(trial, attempt);
    case "sql":
      return trySql(trial, attempt);
    case "sessions":
      return trySessions(attempt);
    case "runs":
      return tryRuns(attempt);
    case "http":
      return tryHttp(trial, attempt);
    case "search":
      return trySearch(trial, attempt);
    case "smtp":
      return trySmtp(trial, attempt);
    case "imap":
      return tryImap(trial, attempt);
    case "app":
      return tryApp(trial, attempt);
    case "clientTls":
      return tryClientTls(trial, attempt);
    case "serverTls":
      return tryServerTls(attempt);
    case "publicFolder":
      return tryPublicFolder(trial, attempt);
    case "serviceKey":
      return tryServiceKey(trial, attempt);
    case "speech":
      return trySpeech(trial, attempt);
    case "mailAccount":
      return tryMailAccount(trial, attempt);
    case "embeddings":
      return tryEmbeddings(trial, attempt);
    case "federation":
      return tryFederation(trial, attempt);
  }
}

/** Variables that no project asks for, but that bring a need of their own when they are set. */
export const SETTINGS_OF_MACHINE: Record<string, (value: string, attempt: Attempt) => ReturnType<Try>> = {
  KDEPS_STATE_URL: (url, attempt) => tryStateServer(url, "KDEPS_STATE_URL", attempt),
  KDEPS_FEDERATION_URN: trySigningKey,
  KDEPS_PORT: (_, { host }) => pass(String(portVariable(host) ?? "it is Kubernetes's, and has no effect")),
  KDEPS_MEMORY_DB_PATH(path, { host }) {
    requireWritable(expandHome(path, host.environment), "Let this user write there, or name another file.");
    return pass("it can be written");
  },
  NODE_EXTRA_CA_CERTS: (path) => tryAuthorities(path, "NODE_EXTRA_CA_CERTS"),
  SSL_CERT_FILE: (path) => tryAuthorities(path, "SSL_CERT_FILE"),
};

function tryAuthorities(path: string, variable: string): Verdict {
  readPem(path, variable);
  return pass("it can be read");
}

function tryVariable(name: string, { isOptional, unless }: TrialOf<"variable">, attempt: Attempt): Verdict {
  const { component, run } = attempt.scope();
  if ((component ?? run).env(name)) return pass("it is set");
  if (isOptional) return pass("it is not set, and is optional");
  if (unless && attempt.host.variable(unless)) return pass(`it is not needed, since ${unless} is set`);
  throw new UserError("It is not set", {
    hint: `Set ${name} in the environment, or in a file that --env-file names.`,
  });
}

async function tryToken({ host, signal }: Attempt): Promise<Verdict> {
  const { settings, variable } = host;
  const jwt = settings.apiServer?.auth?.jwt;
  if (jwt) return pass(await tryJwt(jwt, host, signal));
  return variable("KDEPS_API_AUTH_TOKEN")?.trim() || settings.apiServer?.auth?.token?.trim()
    ? pass("it is set")
    : warn("there is none, so whoever reaches the port is let in. To require one, set KDEPS_API_AUTH_TOKEN");
}

function tryWebhook(trial: TrialOf<"webhook">, { agent }: Attempt): Verdict {
  const entry = agent.entry(trial.entry);
  signingKey(entry, entry.webhook as NonNullable<Entry["webhook"]>, agent);
  return pass("it is set");
}
