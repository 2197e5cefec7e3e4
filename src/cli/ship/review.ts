// The check for secrets that is shared by all commands which ship a project's files.
import { type Command, Option } from "commander";
import type { Io } from "../../platform/io.ts";
import { type ReviewOptions, reviewArchive } from "../../ship/package/review-archive.ts";
import type { Shipment } from "../../ship/shipment.ts";
import { repeated } from "../run/run-flags.ts";
import { type Shippable, withShipment } from "./shipment.ts";

export function allowSecretOption(): Option {
  return new Option(
    "--allow-secret <file>",
    "do not look for secrets in this file, folder or gitignore pattern (repeatable)",
  ).argParser(repeated);
}

export function withReviewFlags(command: Command): Command {
  return command
    .option("--strict", "fail, and make nothing, if a packed file seems to hold a secret")
    .addOption(allowSecretOption());
}

/** As `withShipment`, but the project's archive is reviewed before anything is made of it. */
export function withReviewedShipment<T>(
  shippable: Shippable,
  options: Parameters<typeof withShipment>[1] & ReviewOptions,
  io: Io,
  use: (shipment: Shipment) => Promise<T>,
): Promise<T> {
  return withShipment(shippable, options, io, async (shipment) => {
    await reviewArchive(shipment.archive, shippable.project.directory, options, io.log);
    return use(shipment);
  });
}
