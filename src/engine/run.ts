// A run as the one who starts it sees it.
import type { InputSource, RequestData, TokenUsage, User } from "../language/scope.ts";
import type { Value, ValueMap } from "../language/values/values.ts";
import type { Entry } from "../plan/plan.ts";
import type { RunStores, SessionClient } from "../store/state.ts";
import type { CallerStream } from "./caller-stream.pack.ts";
import type { Cancellation } from "./cancellation.ts";
import type { RunError } from "./errors.ts";
import type { EventStream, Subjects } from "./events.ts";
import type { Journal } from "./journal.ts";
import type { Reply } from "./reply.ts";

/** What a run starts from. */
export interface RunStart {
  /** A background run keeps its id, and its journal, each time that it is resumed. */
  background?: { id: string; journal: Journal };
  /** Without one, the workflow's own target runs. */
  entry?: Entry;
  /** The entry's, as `checkInputs` gave them. */
  inputs?: ValueMap;
  /** The values of the `path` inputs. Whoever ran the command chose them, so they may be read wherever they are. */
  callerPaths?: readonly string[];
  request?: RequestData;
  /** For a test that sends no request. A request names its own user. */
  user?: User;
  /** False when the request came through no route, so that `methods` and `routes` filters let it pass. */
  isRouted?: boolean;
  /** Without one, the run has a session that ends with it. */
  client?: SessionClient;
  inputSource?: InputSource;
  /** Cancels the run too, as when its client leaves. */
  cancellation?: Cancellation;
  intercept?: Interceptor;
  /** Gives the run's one stream for `chat.streamToCaller`, if anyone listens. Most runs never ask for it. */
  stream?: () => CallerStream | undefined;
  /** Where `botReply` sends, if a chat's message started the run. */
  replyToChat?: ChatReplier;
  /** Is given the run's session before any resource runs, for a door that must name it before the run ends. */
  onSession?(session: RunStores["session"]): void;
}

export type ChatReplier = (text: string, signal: AbortSignal) => Promise<void>;

/** One call of an action, with its fields evaluated. */
export interface PendingCall extends Readonly<Subjects["action"]> {
  readonly agent: string;
  readonly path: string;
  /** False for a `before` or `after` step. */
  readonly isMain: boolean;
  perform(): Promise<Value>;
  /** The result that the action would have given for a test's stand-in, such as a model's text. */
  mock(standIn: Value): Value;
}

/** Sees every action call of a run and of the agents that it calls, and gives its result. */
export type Interceptor = (call: PendingCall) => Value | Promise<Value>;

export type Outcome = ({ reply: Reply; error?: undefined } | { reply?: undefined; error: RunError }) & {
  /** What the client must keep, if the run used its session. */
  sessionId: string | undefined;
  /** The sum of a successful run's model calls, if it made any. */
  usage?: TokenUsage;
};

export interface Run {
  readonly id: string;
  readonly events: EventStream;
  /** Never rejects. By then, what the run stored is safe. */
  readonly result: Promise<Outcome>;
  cancel(why: string): void;
}
