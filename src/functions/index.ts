import { app, output } from '@azure/functions';
import { registerFunctions } from './register.js';

registerFunctions({ app, output }, { settings: process.env });
