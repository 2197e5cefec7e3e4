import type { InputSource, RequestData } from "../language/scope.ts";
import type { Value } from "../language/values/values.ts";
import type { SessionTicket } from "../store/state.ts";
import type { Cancellation } from "./cancellation.ts";

export interface RunInput {
  request?: RequestData;
  /** False when the request came through no route, so that `methods` and `routes` filters let it pass. */
  isRouted?: boolean;
  /** Without one, the run has a session that ends with it. */
  session?: SessionTicket;
  inputSource?: InputSource;
  cancellation?: Cancellation;
}

/** A run's result. All but `data` and `success` come from the target's `apiResponse`. */
export interface Reply {
  success: boolean;
  /** As evaluated. `replyData` gives the form that goes into an envelope. */
  data: Value;
  statusCode?: number;
  /** Checked: no name or value can break a header line. A list is one header for each element. */
  headers?: Record<string, string | string[]>;
  model?: string;
  backend?: string;
  /** True when the `apiResponse` itself set `model` or `backend`. */
  wantsMeta?: boolean;
}
