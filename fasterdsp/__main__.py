from fasterdsp.cli import main

main()
