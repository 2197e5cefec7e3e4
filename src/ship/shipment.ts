// The interface between the commands that ship a project and the builders of executables and images.
import type { ArchiveSource } from "../archive/payload/payload.ts";
import type { Plan } from "../plan/plan.ts";
import type { Target } from "../platform/bundle/targets.ts";

/** A project that is ready to become executables or images. */
export interface Shipment {
  plan: Plan;
  archive: ArchiveSource;
  /** The runtime's path. It is made on first use. */
  runtime(target: Target): Promise<string>;
  /** Makes a new executable, or completes a copy of the runtime. */
  write(target: Target, file: string, isCopied?: boolean): Promise<void>;
  /** Makes a new file of all that follows the runtime in an executable, which `kdeps run` takes. */
  writePayload(target: Target, file: string): Promise<void>;
}
