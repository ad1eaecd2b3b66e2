import { testCases } from '../../../support/test-cases.js';
import * as cases from './gather-embeddings.cases.js';

testCases(cases);
