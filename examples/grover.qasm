// Grover's search on two qubits. From 00, one round finds the marked state, which is 10.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
h q;
// The oracle turns the sign of 10.
x q[1];
cz q[0], q[1];
x q[1];
// The inversion about the mean.
h q;
z q;
cz q[0], q[1];
h q;
