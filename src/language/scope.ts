// What an expression can read while it is evaluated: the request, outputs, stores and files. These are only interfaces;
// the engine implements them, which keeps the language free of I/O.
import type { Bytes, Value, ValueMap } from "./values/values.ts";

/** Everything that an expression can see. The engine makes one for each resource that it runs. */
export interface Scope {
  readonly run: RunState;
  /** The component call that this resource belongs to. */
  readonly component: ComponentCall | undefined;
  /** The arguments of the tool or component call that this resource runs in. They outrank run variables. */
  readonly callArguments: ReadonlyMap<string, Value> | undefined;
  /** The results of the component call's own resources. They outrank those of the run. */
  readonly outputs: ReadonlyMap<string, Value> | undefined;
  /** From `validations.params`; undefined shows all. */
  readonly visibleParams: ReadonlySet<string> | undefined;
  /** From `validations.headers`, in lower case; undefined shows all. */
  readonly visibleHeaders: ReadonlySet<string> | undefined;
  /** `get('_output')`. */
  lastOutput: Value;
  /** The main action's result, readable under the resource's own id before the resource ends. */
  ownOutput: { id: string; value: Value } | undefined;
  items: ItemState | undefined;
  loop: LoopState | undefined;
  /** The `error` root; set only under `onError`. */
  error: ValueMap | undefined;
  /** `info('runId')` and `info('stepId')`. */
  readonly ids?: { run: string; step: string };
  /** Set in a background run. */
  readonly replay?: Replay;
}

/** A background run that is resumed starts from its beginning. This keeps it from seeing or doing anything differently. */
export interface Replay {
  /** Calls `read` and records its result. After a resume, it returns the recorded result instead. `what` names the thing that is read. */
  recall<T extends Value | undefined>(what: string, read: () => T): T;
  /** Calls `write`, unless the run made this write before it was resumed and the value is safely stored. */
  writeOnce(what: string, write: () => void): void;
}

/** What the resources of one run share. Two runs share nothing but `memory` and a session. */
export interface RunState {
  readonly request: RequestData | undefined;
  /** Who is calling. When one agent calls another, the user is passed on. */
  readonly user?: User;
  /** The checked inputs of the run's entry, with nil for one that was left out. Undefined in a run of no entry. */
  readonly inputs: ValueMap | undefined;
  /** The absolute paths that the command line gave for `path` inputs. */
  readonly callerPaths: readonly string[];
  readonly variables: Map<string, Value>;
  readonly outputs: Map<string, Value>;
  /** The elements that a resource iterated over, for `item.values(id)`. */
  itemsOf(actionId: string): readonly Value[] | undefined;
  /** What a resource's process printed, for `exec.*` and `python.*` when its result does not say. */
  streamsOf(actionId: string): ProcessStreams | undefined;
  /** The tokens that the whole run has used so far, or one resource of it. `outputs` is the asking scope's. */
  usage(of?: { actionId: string; outputs: Scope["outputs"] }): TokenUsage;
  /** The results of `urlencode()`, which a URL takes as they are. */
  readonly urlEncoded: Set<string>;
  readonly inputSource: InputSource | undefined;
  readonly memory: KeyValueStore;
  readonly session: SessionStore;
  readonly workflow: { readonly name: string; readonly version: string; readonly description: string };
  readonly files: FileAccess;
  /** Logs a warning, unless the process has given it already. */
  warn(message: string): void;
  /** An environment variable, or undefined when it is unset. */
  env(name: string): string | undefined;
  /** A namespace's content, with this run's changes. */
  namespace(name: Namespace): ValueMap;
  /** Changes one path of a namespace, for this run only. */
  setInNamespace(name: Namespace, path: readonly string[], value: Value): void;
}

/** `cachedTokens` are those of `inputTokens` that the provider read from its cache. */
export type TokenUsage = { inputTokens: number; outputTokens: number; cachedTokens: number };

export interface ProcessStreams {
  readonly stdout: string | Bytes;
  readonly stderr: string | Bytes;
  readonly exitCode: number;
}

export type Namespace = "config" | "workflow" | "agency" | "resource" | "component";

/** The claims of a JWT that has been checked. */
export type User = ValueMap & { readonly sub: string };

export interface RequestData {
  /** Who is calling. Absent unless the request had a JWT. */
  readonly user?: User;
  readonly id: string;
  readonly method: string;
  readonly path: string;
  readonly ip: string;
  readonly pathParams: ReadonlyMap<string, string>;
  /** Each key's first value. */
  readonly query: ReadonlyMap<string, string>;
  /** Each name's first value; names are in lower case. */
  readonly headers: ReadonlyMap<string, string>;
  /** A map has fields; any other body is only read whole. Undefined when there was none. */
  readonly body: Value | undefined;
  /** True when the body's fields came from a form, and so are all text. */
  readonly bodyIsForm: boolean;
  readonly uploads: readonly Upload[];
  /** The body's bytes as they were sent. Absent when there are none to have, as in a call from another agent. */
  rawBody?(): Buffer;
  /** Every value that a name has there, in order. Absent when no name can come twice. */
  valuesOf?(place: "query" | "form" | "header", name: string): Value[];
}

export interface Upload {
  readonly field: string;
  /** The client's file name, without any folder. */
  readonly name: string;
  /** Where it is stored until the reply is sent. */
  readonly path: string;
  readonly type: string;
  /** What its part declared, as in `text/csv; charset=gbk`. */
  readonly charset?: string;
  readonly size: number;
}

export interface InputSource {
  readonly filePath: string;
  readonly fileContent: string | Bytes;
}

export interface ComponentCall {
  readonly name: string;
  readonly inputs: ValueMap;
  /** True when a model chose the inputs. */
  readonly isByModel: boolean;
  /** The first non-empty of the scoped variable, the plain one and the component's `.env`. */
  env(name: string): string | undefined;
}

export interface ItemState {
  readonly all: readonly Value[];
  readonly index: number;
  /** Keys set in the store `item`. */
  readonly stored: Map<string, Value>;
}

export interface LoopState {
  readonly index: number;
  readonly results: readonly Value[];
  /** Keys set in the store `loop`. */
  readonly stored: Map<string, Value>;
}

export interface KeyValueStore {
  /** Undefined when the key is absent; a stored nil is null. */
  get(key: string): Value | undefined;
  set(key: string, value: Value): void;
  /** Called before a read that names this store. A `get()` that names no store tries this one without calling it. */
  address(): void;
}

export interface SessionStore extends KeyValueStore {
  /** The cookie session's id; empty while the client has none and nothing has been stored. */
  readonly id: string;
  all(): ValueMap;
}

/** Reads within the workflow directory and this request's uploads. A path that leaves them throws. */
export interface FileAccess {
  kind(path: string): "file" | "directory" | undefined;
  /** Text if the file holds text, decoded as its editor saved it, and else its bytes. */
  read(path: string): string | Bytes;
  /** The file's exact bytes, with its name and type. */
  readBytes(path: string): Bytes;
  /** The uploads that a text stands for, by being their path or what `read` gave for them. */
  uploadsBehind(text: string): Upload[];
  /** The names of the hidden files and folders that a path passes through, within the workflow directory. */
  hiddenNamesIn(path: string): string[];
  /** The paths of a directory's files, in name order, in a form that `read` takes. */
  list(directory: string): string[];
  /** The paths of the files that match a pattern, in name order. */
  glob(pattern: string): string[];
}
