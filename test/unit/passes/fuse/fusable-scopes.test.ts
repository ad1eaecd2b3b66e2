import { testCases } from '../../../support/test-cases.js';
import * as cases from './fusable-scopes.cases.js';

testCases(cases);
