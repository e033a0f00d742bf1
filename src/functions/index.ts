import { app, output } from '@azure/functions';
import { createRequire } from 'node:module';
import { registerFunctions } from './register.js';
import type { Durable } from './scale-out.js';

// An app that does not scale out starts sooner without the library.
const durable = process.env.WORK_URL ? (createRequire(import.meta.url)('durable-functions') as Durable) : undefined;

registerFunctions({ app, output, durable });
