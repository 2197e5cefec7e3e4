import { Command } from "commander";
import { toBoolean } from "../../language/values/convert.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { Io } from "../../platform/io.ts";
import { usesOf } from "../../summary/summary.pack.ts";
import { openProject, planOf } from "../project.ts";

const admin = pack("cli/federation/admin");

const URN = "urn:agent:example.com/acme:greeter@1.0.0#sha256:<hash>";

export function federationCommand(io: Io): Command {
  const federation = new Command("federation").description(
    "Keys, trust and receipts for signed calls between agents",
  );
  const add = (parent: Command, name: string, description: string, example: string): Command =>
    parent
      .command(name)
      .description(description)
      .addHelpText("after", `\nExample:\n  kdeps federation ${example}`);
  federation.addHelpText("after", "\nExample:\n  kdeps federation keygen --org acme");

  add(federation, "keygen", "Make an organisation's key pair", "keygen --org acme")
    .requiredOption("--org <name>", "the namespace of its agents' URNs")
    .option("--private <file>", "where to write the private key")
    .option("--public <file>", "where to write the public key")
    .option("--overwrite", "replace a pair that exists")
    .action((flags) => admin().keygen(flags, io));
  add(
    federation,
    "key-rotate",
    "Replace a key pair, keeping the old one as a backup",
    "key-rotate --org acme",
  )
    .option("--org <name>", "whose pair")
    .option("--key <file>", "the private key's file")
    .option("--backup [boolean]", "false keeps no backup", (text) => toBoolean(text) !== false, true)
    .action((flags) => admin().rotateKey(flags, io));

  const trust = add(
    federation,
    "trust",
    "The keys of those who may call, and who sign receipts",
    "trust list",
  );
  add(
    trust,
    "add",
    "Trust a key for a host",
    "trust add --registry https://example.com --public-key acme.key.pub",
  )
    .requiredOption("--registry <url>", "the host, as in the other agent's URN")
    .requiredOption("--public-key <file>", "its public key")
    .action((flags) => admin().addTrust(flags, io));
  add(trust, "list", "List the trusted hosts", "trust list").action(() => admin().listTrust(io));
  add(trust, "remove", "Stop trusting a host", "trust remove --host example.com")
    .option("--host <host>", "which")
    .option("--all", "every host")
    .action((flags) => admin().removeTrust(flags, io));

  add(
    federation,
    "register",
    "Announce an agent to a registry",
    `register --urn '${URN}' --spec workflow.yaml --registry https://example.com --contact ops@example.com`,
  )
    .requiredOption("--urn <urn>", "the agent's URN")
    .requiredOption("--spec <file>", "the manifest that the URN's hash covers")
    .requiredOption("--registry <url>", "the registry")
    .requiredOption("--contact <email>", "who answers for the agent")
    .option("--key <file>", "the private key; by default that of the URN's namespace")
    .option("--public-key <file>", "its public key")
    .action((flags) => admin().register(flags, io));

  const verifying =
    "receipt verify --receipt receipt.json --callee-urn <urn> --caller-urn <urn> --public-key acme.key.pub";
  add(add(federation, "receipt", "Signed receipts", verifying), "verify", "Check a saved receipt", verifying)
    .requiredOption("--receipt <file>", "the envelope, as JSON")
    .requiredOption("--callee-urn <urn>", "who must have signed it")
    .requiredOption("--caller-urn <urn>", "whose call it must be for")
    .requiredOption("--public-key <file>", "the callee's key")
    .action((flags) => admin().verifyReceipt(flags, io));

  const mesh = add(federation, "mesh", "This project among other agents", "mesh list");
  add(mesh, "list", "List the URNs that this project calls", "mesh list")
    .argument("[path]", "the project", ".")
    .action((path: string) => {
      const calls = usesOf(planOf(openProject(path, io))).filter(
        ({ key, config }) => key === "component" && config.name === "federation",
      );
      const urns = new Set(
        calls.flatMap(({ config }) => (config.with as { urn?: string } | undefined)?.urn ?? []),
      );
      io.stdout(
        urns.size > 0
          ? [...urns]
              .sort()
              .map((urn) => `${urn}\n`)
              .join("")
          : "This project calls no federated agent.\n",
      );
    });
  add(
    mesh,
    "publish",
    "Print this manifest's name, version and hash; nothing is sent",
    "mesh publish --output agent.json",
  )
    .argument("[path]", "the project", ".")
    .option("--dry-run", "print it even with --output")
    .option("--output <file>", "save it as JSON")
    .action((path: string, flags) => admin().publish(openProject(path, io), flags, io));
  return federation;
}
