// A door that is reached over HTTP. The gate guards it and reads its bodies, so it need only claim paths and answer.
import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import type { User } from "../../language/scope.ts";
import type { ErrorForm, Exchange } from "./exchange.ts";
import type { Client } from "./guards/client.ts";
import type { Refusal } from "./refusal.ts";
import type { Body } from "./request/parse-body.ts";

/** What is known of a request from its head. */
export interface Arrival {
  /** A HEAD counts as a GET, whose reply then goes without its body. */
  method: string;
  /** In its canonical spelling. */
  path: string;
  client: Client;
  /** Set once a JWT has passed. The operator, and a caller without a token, have none. */
  user?: User;
}

/** A request that has passed the guards. */
export interface Visit extends Arrival {
  exchange: Exchange;
  body: Body;
}

/** A door's word that a request is its own. */
export interface Claim {
  /**
   * The token is needed by default. `public` needs none, though a wrong one is refused. With `signed`, the door
   * checks a signature of its own and the token is not looked at. `operator` is as the default, except that on an
   * agent without a token, a page of another site is let in only if `cors.allowOrigins` names it.
   */
  access?: "public" | "signed" | "operator";
  /** Like `/health`, a probe needs no token and is under no limit, or a busy agent would fail its probes. */
  isProbe?: boolean;
  /** On an agent without a token, a request over loopback must have a loopback name in `Host`. */
  checksHost?: boolean;
  /** For a request that may start no run in the foreground, and so is let in while the agent is at capacity. */
  ignoresMaxConcurrent?: boolean;
  /** The route stores a background run. An upload that cannot be written then gets a 503, like any failed storage. */
  storesRun?: boolean;
  /** By default the body is parsed. With `raw`, only `body.raw()` is set. */
  reads?: "raw";
  /** The route as it is declared, such as `/items/:id`. */
  route?: string;
  /** For every refusal and failure of this request, those of the guards too. */
  errorForm?: ErrorForm;
  answer(visit: Visit): void | Promise<void>;
}

/** A claim on a part of a web site. The site has its own rules for origins, and reads the body itself. */
export interface SiteClaim {
  serve(exchange: Exchange, maxBodyBytes: number): void;
  relay(request: IncomingMessage, socket: Duplex, head: Buffer): void;
}

export interface HttpDoor {
  /** A refusal, such as a 405, keeps later doors from the path. Undefined leaves it to them. */
  claim(arrival: Arrival): Claim | SiteClaim | Refusal | undefined;
  /** For the start-up log: what it serves, each as a method or a kind, and a path. */
  routes: readonly (readonly [string, string])[];
  /** True when every route checks a signature, so that a missing token leaves nothing open. */
  isAllSigned?: boolean;
}
