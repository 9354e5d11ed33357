from signalsim.cli import main

main()
