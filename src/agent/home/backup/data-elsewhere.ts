// Names the data of an agent that does not lie in its home, so that nobody believes a backup to hold it. It connects to
// nothing, and never shows a server's address, which may hold a password.
import { existsSync, realpathSync } from "node:fs";
import { resolve } from "node:path";
import { actions } from "../../../actions/index.ts";
import { addressOf, kindOf, SQLITE_SCHEME } from "../../../actions/sql/address.ts";
import { compileConnection } from "../../../actions/sql/connection-splice.ts";
import type { ArchiveSource } from "../../../archive/payload/payload.ts";
import { readSqliteOptions } from "../../../databases/sqlite/sqlite-options.ts";
import { WorkflowAgent } from "../../../engine/workflow-agent.ts";
import { compileString } from "../../../language/expression/compile.ts";
import { toText } from "../../../language/values/text.ts";
import type { Json } from "../../../language/values/values.ts";
import type { Plan } from "../../../plan/plan.ts";
import { expandHome } from "../../../platform/files/user-directories.ts";
import type { Io } from "../../../platform/io.ts";
import { storesOfOneRun } from "../../../store/state.ts";
import { dependsOnRun } from "../../../summary/needs/expressions.ts";
import { blockOf, literal, type Use, usesIn } from "../../../summary/uses.ts";
import { readConfig } from "../../setup/config.ts";
import { createHost, evaluateSettings } from "../../setup/hosts.ts";
import { applyLateSetting } from "../../setup/late-settings.ts";
import { SharedValues } from "../../setup/shared-values.ts";
import { openHome } from "../home.ts";
import { pathInHome } from "./home-contents.ts";

const SERVERS = { postgres: "PostgreSQL", mysql: "MySQL", redis: "Redis" };
const UNKNOWN =
  "if it is outside the home: its place depends on a run, or on a variable that is not set here";

export function dataElsewhere(plan: Plan, archive: ArchiveSource, home: string, io: Io): string[] {
  // A setting may read a shipped file, which must not unpack this version to the real home.
  const copy = openHome({ name: plan.name, plan, archive, ephemeral: true, env: io.env, log: io.log });
  try {
    const configure = readConfig(io);
    const lines = plan.agents.flatMap((workflow) => {
      const host = createHost(workflow, configure(workflow.name), {
        io,
        home: copy,
        shared: new SharedValues(),
      });
      const state = { open: storesOfOneRun };
      const agent = new WorkflowAgent({ plan, host, actions, state, listeners: [], colleagues: new Map() });
      const unknown: string[] = [];
      evaluateSettings(host, agent.startUpScope(), io, (settings, late, scope) => {
        try {
          applyLateSetting(settings, late, scope);
        } catch {
          if (late.path[0] === "session") unknown.push(`the sessions' store, ${UNKNOWN}`);
        }
      });
      const places = new Places(agent, home);
      return [
        ...unknown,
        ...places.ofSettings(),
        ...usesIn(workflow, plan).flatMap((use) => places.ofAction(use)),
      ];
    });
    return [...new Set(lines)].map((line) => io.secrets.redact(line));
  } finally {
    copy.close();
  }
}

/** Each method gives a line for what is outside the home, and none for what is in it. */
class Places {
  readonly #agent: WorkflowAgent;
  readonly #home: string;

  constructor(agent: WorkflowAgent, home: string) {
    this.#agent = agent;
    this.#home = home;
  }

  ofSettings(): string[] {
    const { variable, settings, environment } = this.#agent.host;
    const { type = "sqlite", path } = settings.session ?? {};
    const memory = variable("KDEPS_MEMORY_DB_PATH");
    const lines: string[] = [];
    if (variable("KDEPS_STATE_URL")) {
      lines.push("all that is on the server of KDEPS_STATE_URL, such as memory, sessions and conversations");
    } else {
      if (memory) lines.push(...this.#file("the memory", resolve(expandHome(memory, environment))));
      if (type === "sqlite") lines.push(...this.#file("the sessions", path));
      else lines.push(`the sessions, whose type is ${type}`);
    }
    if (variable("KDEPS_RUNS_URL")) lines.push("the background runs, on the server of KDEPS_RUNS_URL");
    if (variable("KDEPS_FEDERATION_URN"))
      lines.push("federation's keys and trusted hosts, which are the machine's");
    for (const name of Object.keys(settings.sqlConnections ?? {})) lines.push(...this.#database(name, ""));
    return [
      ...lines,
      ...this.#file("the certificate", settings.certFile),
      ...this.#file("the certificate's key", settings.keyFile),
      ...this.#file("the certificates of letsEncrypt", settings.letsEncrypt?.cacheDir),
    ];
  }

  ofAction({ key, config }: Use): string[] {
    if (key === "sql") return this.#database(config.connectionName, config.connection);
    if (key === "embedding") return this.#writtenFile("the collections of embedding", config.dbPath);
    if (key === "vectorStore") {
      const isLocal = /^(?:local|sqlite3?|)$/i.test(literal(config.provider) ?? "?");
      return isLocal
        ? this.#writtenFile("the collections of vectorStore", config.url)
        : ["the collections of vectorStore, on a server"];
    }
    if (key !== "component" || (config.name !== "embedding" && config.name !== "memory")) return [];
    const { dbPath, connection } = blockOf(config.with);
    const subject = `the data of the ${config.name} component`;
    return connection ? [`${subject}, on a PostgreSQL server`] : this.#writtenFile(subject, dbPath);
  }

  #database(name: Json | undefined, written: Json | undefined): string[] {
    const subject = literal(name) ? `the sql connection "${literal(name)}"` : "a database of sql";
    try {
      const connection = compileConnection(known(written))(this.#agent.startUpScope());
      const { text } = addressOf({ connectionName: this.#text(name), connection }, this.#agent.host);
      const kind = kindOf(text);
      if (kind !== "sqlite") return [`${subject}, on a ${kind ? `${SERVERS[kind]} ` : ""}server`];
      const { file } = readSqliteOptions(text.replace(SQLITE_SCHEME, ""));
      return file === undefined ? [`${subject}, which is in memory`] : this.#file(subject, file);
    } catch {
      return [`${subject}, ${UNKNOWN}`];
    }
  }

  #writtenFile(subject: string, written: Json | undefined): string[] {
    try {
      return this.#file(subject, this.#text(written).replace(SQLITE_SCHEME, ""));
    } catch {
      return [`${subject}, ${UNKNOWN}`];
    }
  }

  #text(written: Json | undefined): string {
    return toText(compileString(known(written), "text")(this.#agent.startUpScope()));
  }

  #file(subject: string, written: string | undefined): string[] {
    if (!written) return [];
    const { plan, environment } = this.#agent.host;
    const { archives, path: folder } = plan.directory;
    // A packed agent's folder lies beside its archive, and so is as deep in the home.
    const path = resolve(this.#home, ...archives, folder, expandHome(written, environment));
    const real = existsSync(path) ? realpathSync(path) : path;
    return pathInHome(this.#home, real) === undefined ? [`${subject}, in ${real}`] : [];
  }
}

/** Throws for what only a run can evaluate. */
function known(written: Json | undefined): string {
  const source = toText(written ?? "");
  if (dependsOnRun(source)) throw new Error("it depends on a run");
  return source;
}
