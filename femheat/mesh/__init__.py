"""The mesh itself: its cells, their neighbours, selection and refinement."""
