// Solves a study on a server and prints the result as JSON:
//   node solve.js HOST:PORT STUDY [DIR]
// STUDY is a study's .yaml file, which the server reads with the files that it names. Or it is a
// Study message, as .json or as the study.binpb that `gridwright solve --out` writes. The report and
// the workbook are written in DIR.

import { readFileSync } from "node:fs";

import { Client } from "./index.js";

const NO_PLAN = 3;
const EXIT_CODES = { STATUS_OPTIMAL: 0, STATUS_FEASIBLE: 0, STATUS_REJECTED: 1 };

const [address, file, folder] = process.argv.slice(2);
if (!file) {
  console.error("Usage: node solve.js HOST:PORT STUDY.yaml|STUDY.json|STUDY.binpb [DIR]");
  process.exit(2);
}

const { GRIDWRIGHT_TOKEN: token, GRIDWRIGHT_TLS_CA: authority } = process.env;
let client;

function read(path) {
  if (/\.ya?ml$/i.test(path)) return client.readStudy(path);
  const content = readFileSync(path);
  return path.endsWith(".json") ? JSON.parse(content) : client.v1.Study.deserialize(content);
}

try {
  client = new Client(address, { token, ca: authority ? readFileSync(authority) : undefined });
  const { name } = await client.submit(await read(file));
  await client.wait(name, (update) => console.error(update.message));
  const result = await client.result(name);
  console.log(JSON.stringify(result));
  if (folder) await client.report(name, folder);
  process.exitCode = EXIT_CODES[result.status] ?? NO_PLAN;
} catch (error) {
  const inWords = (v) => (v.file ? v.description : `${v.field}: ${v.description}`);
  const violations = (error.violations ?? []).map(inWords);
  for (const line of violations.length ? violations : [error.message]) {
    console.error(`Error: ${line}`);
  }
  process.exitCode = violations.length ? 2 : 1;
} finally {
  client?.close();
}
