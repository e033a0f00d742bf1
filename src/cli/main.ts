#!/usr/bin/env node
import { runBundle } from './code-cache.js';

// The build makes this bundle from terminal.ts. Each command uses other parts of it, and so has its own cache.
runBundle(`${import.meta.dirname}/terminal.cjs`, /^[a-z]+$/.exec(process.argv[2] ?? '')?.[0] ?? '');
