import * as z from 'zod';
import { readTextFile } from '../definition/text-file.js';
import { UsageError } from '../errors.js';

/** The outputs of the template that the post-deploy step reads. */
export const OUTPUT_NAMES = [
  'APP_ID',
  'APP_IDENTITY_CLIENT_ID',
  'APP_IDENTITY_NAME',
  'APP_IDENTITY_PRINCIPAL_ID',
  'APP_MAY_CREATE_TABLES',
  'APP_NAME',
  'APP_URL',
  'AZURE_RESOURCE_GROUP',
  'COMMIT_TRIGGER_CONTAINER',
  'DATABASE_FIREWALL_ID',
  'DATABASE_NAME',
  'DATABASE_SERVER',
  'DEMO_SILVER_URL',
  'LAKE_TOPIC_ID',
  'LANDING_TRIGGER_CONTAINER',
] as const;

type OutputName = (typeof OUTPUT_NAMES)[number];

export type Outputs = Partial<Record<OutputName, string>>;

export function required(outputs: Outputs, name: OutputName): string {
  const value = outputs[name];
  if (value) return value;
  throw new UsageError(
    `The deployment's output ${name} is missing. Run this through azd, or give the file of outputs.`,
  );
}

const fileSchema = z.record(z.string(), z.object({ value: z.string() }));

/** Reads what `az deployment sub create --query properties.outputs` prints. */
export function readOutputs(file: string): Outputs {
  const text = readTextFile(file);
  try {
    const entries = Object.entries(fileSchema.parse(JSON.parse(text)));
    // Resource Manager changes the letter case of the names.
    return Object.fromEntries(entries.map(([name, { value }]) => [name.toUpperCase(), value]));
  } catch {
    throw new UsageError(
      `${file} does not hold a deployment's outputs. Write it with "az deployment sub create … --query properties.outputs".`,
    );
  }
}
