import { testCases } from '../../../support/test-cases.js';
import * as cases from './lift-prelus.cases.js';

testCases(cases);
