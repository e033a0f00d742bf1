import { Journal } from '../journal.js';
export class FilesIntake { journal: Journal; constructor(c: never|object, ..._a: unknown[]) { this.journal = new Journal(c as never); } async update() {} async hasNews() { return false; } }
