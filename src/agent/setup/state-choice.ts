// Decides where an agent's memory, sessions and conversations are kept.
import { isAbsolute, join, resolve } from "node:path";
import type { AgentHost } from "../../engine/host.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { expandHome, withFolder } from "../../platform/files/user-directories.ts";
import { storageOf } from "../../store/agent-storage.ts";
import type { ConversationStore } from "../../store/conversation-store.ts";
import { localState, type StoreFile } from "../../store/local-state.ts";
import { DEFAULT_LIFETIME, type RunStores, type StateStores } from "../../store/state.ts";
import type { StateServer } from "../../store/state-server.ts";
import type { Directories } from "../home/directories.ts";

const shared = pack("store/shared-state");
const localConversations = pack("store/sqlite-conversations");

/** The server that `KDEPS_STATE_URL` names, if it is set. */
export function stateServer(host: AgentHost): StateServer | undefined {
  const url = host.variable("KDEPS_STATE_URL");
  return url === undefined ? undefined : serverAt(url, "KDEPS_STATE_URL", host);
}

export function chooseConversations(host: AgentHost): ConversationStore {
  const server = stateServer(host);
  if (server) return shared().sharedConversations(server);
  return host.shared(
    "conversations",
    () => localConversations().sqliteConversations(host.statePath("conversations.db"), host.environment),
    (store) => store.close(),
  );
}

export function chooseState(host: AgentHost, home: Directories): StateStores {
  const { plan, settings, environment: env, log } = host;
  const { type = "sqlite", path, connection, ttl, cleanupInterval } = settings.session ?? {};
  const lifetime = {
    ttl: ttl || DEFAULT_LIFETIME.ttl,
    cleanupInterval: cleanupInterval || DEFAULT_LIFETIME.cleanupInterval,
  };
  const inHome = (name: string): StoreFile => ({
    find: () => home.findState(name),
    make: () => home.statePath(name),
  });
  const at = (file: string): StoreFile => ({ find: () => file, make: () => withFolder(file) });
  const memoryPath = host.variable("KDEPS_MEMORY_DB_PATH");
  const sessionFile = !path
    ? inHome("sessions.db")
    : isAbsolute(expandHome(path, env))
      ? at(expandHome(path, env))
      : besideWorkflow(path, host);
  const memoryFile = memoryPath ? at(resolve(expandHome(memoryPath, env))) : inHome("memory.db");
  storageOf(host).places = { home, memoryFile, sessionFile };
  const local = localState({
    workflow: plan.name,
    memoryFile,
    sessionFile: type === "memory" ? undefined : sessionFile,
    lifetime,
    env,
    log,
  });
  host.shared(`state ${plan.name}`, () => local, local.close);

  const memoryServer = stateServer(host);
  const wantsServer = type === "redis" || type === "postgres";
  const sessionServer =
    memoryServer ??
    (wantsServer ? serverAt(connection ?? "", "settings.session.connection", host) : undefined);
  warnOfUnusedSettings(host, memoryServer !== undefined);
  if (!sessionServer) return local;
  const openMemory = memoryServer && shared().sharedMemory(memoryServer, plan.name);
  return {
    async open(client): Promise<RunStores> {
      const [sessions, memory] = await Promise.all([
        shared().sharedSession(sessionServer, plan.name, lifetime, client),
        openMemory ? openMemory() : local.open(undefined),
      ]);
      return {
        session: sessions.session,
        memory: memory.memory,
        async commit() {
          // Both end before either's failure is told, so that no write lands after the reply.
          for (const outcome of await Promise.allSettled([sessions.commit(), memory.commit?.()]))
            if (outcome.status === "rejected") throw outcome.reason;
        },
      };
    },
  };
}

/** A setting that is passed over would leave the user believing that the data is somewhere else. */
function warnOfUnusedSettings({ settings, variable, log }: AgentHost, hasStateUrl: boolean): void {
  const { type = "sqlite", path, connection } = settings.session ?? {};
  const warn = (setting: string, reason: string): void =>
    log.warn(`${setting} has no effect, since ${reason}`);
  if (hasStateUrl) {
    const reason = "KDEPS_STATE_URL says where sessions and memory are kept";
    if (variable("KDEPS_MEMORY_DB_PATH")) warn("KDEPS_MEMORY_DB_PATH", reason);
    if (path) warn("settings.session.path", reason);
    if (connection && connection !== variable("KDEPS_STATE_URL")) warn("settings.session.connection", reason);
    return;
  }
  if (path && type !== "sqlite") warn("settings.session.path", `the session's type is ${type}`);
  if (connection && (type === "sqlite" || type === "memory"))
    warn("settings.session.connection", `the session's type is ${type}. Set type to redis or postgres`);
}

function besideWorkflow(path: string, host: AgentHost): StoreFile {
  const { directory } = host.plan;
  return {
    find() {
      const folder = host.existingDirectory(directory);
      return folder === undefined ? host.databasePath(path) : join(folder, path);
    },
    make: () => host.databasePath(path),
  };
}

function serverAt(url: string, setting: string, host: AgentHost): StateServer {
  if (url === "")
    throw new UserError(`${setting} is empty`, {
      hint: "Give the server's URL there, or in KDEPS_STATE_URL.",
    });
  maskQueryPassword(url, host);
  return host.shared(
    `state server ${url}`,
    () => shared().connectState(url, setting, host.environment, host.log),
    (server) => server.close(),
  );
}

/** The log masks `user:password@` in any URL by itself, but it has to be told of a `?password=`. */
export function maskQueryPassword(url: string, { secrets }: AgentHost): void {
  secrets.add(/[?&]password=([^&]+)/.exec(url)?.[1]);
}
