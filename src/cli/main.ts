#!/usr/bin/env node
import { fileURLToPath } from 'node:url';
import { runBundle } from './code-cache.js';

// The build makes this bundle from terminal.ts. Each command uses other parts of it, and so has its own cache.
runBundle(fileURLToPath(new URL('terminal.cjs', import.meta.url)), /^[a-z]+$/.exec(process.argv[2] ?? '')?.[0] ?? '');
