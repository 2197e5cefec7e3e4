import { Block, Flag, List, Text } from "./builders.ts";

export const LetsEncrypt = Block(
  {
    domain: Text("The host name to get a certificate for."),
    domains: List(Text("A host name."), "More host names, each with a certificate of its own."),
    email: Text("The account's contact."),
    cacheDir: Text("Where the account's key and the certificates are kept."),
    staging: Flag("Uses Let's Encrypt's staging directory, whose certificates no client trusts."),
    directoryUrl: Text("The directory of another ACME server."),
    httpChallengeAddr: Text('Where HTTP-01 challenges are answered; :80 by default, and "" for nowhere.'),
  },
  { description: "Gets and renews HTTPS certificates by itself." },
);
